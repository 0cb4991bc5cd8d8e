"""Linear problems, by the network simplex method of `flows/simplex.py`."""

import numpy as np

from qmcf.flows.simplex import SLICE, Simplex
from qmcf.problem import Network
from qmcf.task import Task

SIMPLEX_WORK = 3000  # for each arc and node; a square grid needs about that, and most networks far less


def run_simplex(task: Task, patient: bool) -> bool:
    """Say whether it ran to its end. On a long, thin network the interior-point method is quicker."""
    task.used.append("simplex")
    net, simplex = task.net, Simplex(task.net)
    slow = max(10, SIMPLEX_WORK * (len(net.cost) + len(net.supply)) // SLICE)
    for slices, count in enumerate(simplex.pivots(task.monitor.allowance)):
        if count:
            task.report(simplex.potential(), simplex.unrouted(), 0.0, count)
        if slices == slow and not patient and not _is_integer(net):  # only simplex promises whole flows
            return False
    task.offer(simplex.flow(), simplex.potential())
    task.feasible_flow()
    return True


def _is_integer(net: Network) -> bool:
    return all((values == np.trunc(values)).all() for values in (net.supply, net.lower, net.upper))
