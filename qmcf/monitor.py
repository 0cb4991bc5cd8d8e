"""What every method shares while it runs: the limits, Ctrl-C, the history and the progress bar."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from qmcf._support import interrupts
from qmcf._support.checks import check_limits
from qmcf._support.compiling import clock
from qmcf._support.display import progress_bar
from qmcf._support.errors import InputError
from qmcf._support.jit import Floats
from qmcf.solution import History, Status

QUIET_SECONDS = 2.0  # a shorter run shows no progress bar
WHOLE_HISTORY = 1000  # iterations that each get a row; later ones get a row per thousandth of their count


class Stop(Exception):
    """Ends a run from inside its method."""

    def __init__(self, status: Status, message: str = "") -> None:
        self.status, self.message = status, message


class Monitor:
    """Counts iterations and seconds, and raises `Stop` at a limit."""

    def __init__(
        self,
        max_iter: int | None = None,
        time_limit: float | None = None,
        progress: bool = False,
        stop: Callable[[], bool] | None = None,
    ) -> None:
        check_limits(max_iter, time_limit)
        if stop is not None and not callable(stop):
            raise InputError(f"stop is a function, such as an Event's is_set, not {stop!r}")
        self.max_iter = math.inf if max_iter is None else int(max_iter)
        self.time_limit = math.inf if time_limit is None else time_limit
        self.iterations = 0
        self.stage = 0
        self.best = -math.inf
        self.gap = math.inf
        self._progress, self._stop = progress, stop
        self.press: KeyboardInterrupt | None = None
        """The Ctrl-C that ended the run, if one did."""
        self._bar: Any = None
        self._rows: list[Any] = []
        self._next_row = 1
        self._last_row: tuple[float, ...] | None = None
        self._started = clock()

    @property
    def seconds(self) -> float:
        return clock() - self._started

    def poll(self, overtime: float = 0.0) -> None:
        """Stop at Ctrl-C, or `overtime` after the time limit. This is called several times a second."""
        try:
            interrupts.poll()
        except KeyboardInterrupt as press:
            self.press = press
        if self.press or (self._stop is not None and self._stop()):
            raise Stop(Status.INTERRUPTED)
        seconds = self.seconds
        if seconds >= self.time_limit + overtime:
            raise Stop(Status.TIME_LIMIT)
        if self._progress and seconds > QUIET_SECONDS:
            self._show_progress()

    def allowance(self, wanted: int = 1) -> int:
        """How many of the wanted iterations may run now; at least one."""
        if self.iterations >= self.max_iter:
            raise Stop(Status.ITERATION_LIMIT)
        self.poll()
        return int(min(wanted, self.max_iter - self.iterations))

    def log(self, value: float, norm: float, step: float, iterations: int = 1) -> None:
        """Count iterations that share one row of history."""
        self._keep_last_row()
        self.iterations += iterations
        self.best = max(self.best, value)
        if not iterations and self._rows:  # L has become known for the last row
            self._rows.pop()
        self._rows.append((self.iterations, value, self.best, norm, step, self.stage, self.seconds))

    def log_many(self, trace: Floats, since: float) -> None:
        """Count one iteration for each row (value, norm, step) of `trace`, and keep the rows that are due."""
        first, count = self.iterations + 1, len(trace)
        self.iterations += count
        self._next_row = max(self._next_row, first)  # another method may have run before
        best = np.fmax(np.fmax.accumulate(trace[:, 0]), self.best)
        self.best = float(best[-1])
        due = list(range(self._next_row, min(self.iterations + 1, WHOLE_HISTORY)))
        self._next_row += len(due)
        while self._next_row <= self.iterations:
            due.append(self._next_row)
            self._next_row += 1 + self._next_row // WHOLE_HISTORY
        picked = np.array([*due, self.iterations]) - first
        rows = np.empty((len(picked), 7))
        rows[:, 0], rows[:, 2], rows[:, 5] = picked + first, best[picked], self.stage
        rows[:, (1, 3, 4)] = trace[picked]
        rows[:, 6] = since + (self.seconds - since) * (picked + 1) / count
        self._rows.append(rows[:-1])
        self._last_row = None if due and due[-1] == self.iterations else tuple(rows[-1])

    def next_stage(self) -> None:
        self._keep_last_row()
        self.stage += 1

    def history(self) -> History:
        self._keep_last_row()
        uniform = all(type(row) is tuple for row in self._rows)
        table = np.array(self._rows, float).reshape(-1, 7) if uniform else np.vstack(self._rows)
        iteration, value, best, norm, step, stage, seconds = table.T.copy()
        return History(iteration.astype(np.int64), value, best, norm, step, stage.astype(np.int64), seconds)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _keep_last_row(self) -> None:
        if self._last_row is not None:
            self._rows.append(self._last_row)
            self._last_row = None

    def _show_progress(self) -> None:
        if self._bar is None:
            total = None if self.max_iter == math.inf else self.max_iter
            self._bar = progress_bar(
                total=total, initial=self.iterations, unit_scale=True, leave=False, mininterval=0.3
            )
        gap = f", gap {self.gap:.1e}" if math.isfinite(self.gap) else ""
        self._bar.set_postfix_str(f"L {self.best:.10g}{gap}", refresh=False)
        self._bar.update(self.iterations - self._bar.n)
