"""How a solve ends, whether of a network or of a linear program."""

from __future__ import annotations

from enum import StrEnum


class Status(StrEnum):
    """How a solve ended. Each member equals its name in lower case.

    Attributes
    ----------
    OPTIMAL
        The flow is feasible, and the gap is proved to be within the tolerance.
    INFEASIBLE
        No flow meets the supplies.
    UNBOUNDED
        A cycle can carry any amount at a profit.
    ITERATION_LIMIT, TIME_LIMIT
        The run reached `max_iter`, or `time_limit`.
    STALLED
        The method could get no further.
    INTERRUPTED
        Ctrl-C or `stop` ended the run.
    """

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    STALLED = "stalled"
    INTERRUPTED = "interrupted"
