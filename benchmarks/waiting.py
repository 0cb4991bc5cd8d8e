"""What a person waits for: the command, files, a re-solve, a slider and Ctrl-C; and the memory of a solve."""

import _thread
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
from timing import best_times

import qmcf


def command(*arguments: str, **environment: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of a whole `qmcf solve` process, which must reach the optimum."""
    start = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    child = subprocess.Popen(
        [sys.executable, "-m", "qmcf", "solve", *arguments], env=os.environ | environment, **quiet
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"qmcf solve {' '.join(arguments)} failed")
    return time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def processes() -> None:
    for name, method in (("0", "auto"), ("330", "auto"), ("1000", "auto"), ("330", "rnm")):
        arguments = (f"netgen-1000-1-1-a-a-ns-{name}", "--method", method, "--tol", "1e-6")
        with tempfile.TemporaryDirectory() as cache:
            first, *later = (command(*arguments, NUMBA_CACHE_DIR=cache)[0] for _ in range(4))
        print(f"{arguments[0]}, {method}: first run {first:.1f} s, later {min(later):.2f} s")
    for singular in (0, 2**20 // 3, 2**20):
        seconds, megabytes = command(f"netgen-{2**20}-1-1-a-a-ns-{singular}")
        print(f"2^20 arcs, {singular:,} linear: {seconds:.1f} s and {megabytes:.0f} MB, as a whole process")


def files(arcs: int, folder: Path) -> list[float]:
    problem = qmcf.netgen(arcs=arcs, singular=arcs // 3)
    qmcf.write(problem, folder / "p.dmx")
    qmcf.write_csv(problem, folder / "arcs.csv", folder / "nodes.csv")
    times = best_times(
        lambda: qmcf.netgen(arcs=arcs),
        lambda: qmcf.read(folder / "p.dmx"),
        lambda: qmcf.read(folder / "arcs.csv", folder / "nodes.csv"),
        rounds=2,
    )
    print(
        f"{arcs:,} arcs: generate {times[0]:.2f} s, read DIMACS {times[1]:.2f} s, read CSV {times[2]:.2f} s"
    )
    return times


def slider() -> None:
    bench = qmcf.lab.tuning_bench()

    def move() -> None:
        bench.sliders["alpha"].value *= 1.1
        bench.wait()

    print(f"tuning bench, from a slider's change to the new picture: {1000 * best_times(move)[0]:.0f} ms")


def interrupt(problem: qmcf.Problem, method: str) -> None:
    qmcf.solve(problem, method, time_limit=2, progress=False)  # compiles what it needs
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    threading.Timer(1.0, _thread.interrupt_main).start()
    pressed = time.perf_counter() + 1.0
    solution = qmcf.solve(problem, method, time_limit=30, progress=False)
    print(f"{problem.name}, {method}: {solution.status} {time.perf_counter() - pressed:.2f} s after Ctrl-C")


if __name__ == "__main__":
    processes()
    with tempfile.TemporaryDirectory() as scratch:
        few, _, many = (np.array(files(arcs, Path(scratch))) for arcs in (2**17, 2**20, 10 * 2**17))
    print(f"ten times the arcs take {np.round(many / few, 1)} times as long")
    slider()
    for name in ("rnm", "auto"):
        interrupt(qmcf.netgen(arcs=2**20, singular=2**18), name)
