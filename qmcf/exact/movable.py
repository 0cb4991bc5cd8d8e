"""The arcs that a second-order method has to decide: neither fixed nor loops."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from qmcf._support.jit import Floats
from qmcf.balance import excess_of
from qmcf.certificate import minimiser
from qmcf.linalg.columns import Columns
from qmcf.problem import Network, restrict

if TYPE_CHECKING:
    from qmcf.linalg.cholesky.normal import NormalEquations


class MovableArcs:
    """The network of those arcs, and its Laplacian's solver, which is chosen and analysed once."""

    def __init__(self, whole: Network, ordering: str | None = None) -> None:
        self.net, self._ordering = whole, ordering
        self._decided: Floats | None = None
        self._is_movable = (whole.lower < whole.upper) & (whole.tail != whole.head)
        if not self._is_movable.all():
            self._decided = np.where(self._is_movable, 0.0, minimiser(whole, np.zeros(len(whole.supply))))
            arcs = np.flatnonzero(self._is_movable)
            self.net = restrict(whole, arcs)._replace(supply=excess_of(whole, self._decided))

    def expand(self, flow: Floats) -> Floats:
        """The flow on all arcs."""
        if self._decided is None:
            return flow
        whole = self._decided.copy()
        whole[self._is_movable] = flow
        return whole

    def shrink(self, flow: Floats) -> Floats:
        return flow if self._decided is None else flow[self._is_movable]

    @cached_property
    def matrix(self) -> Columns:
        return Columns.of_arcs(len(self.net.supply), self.net.tail, self.net.head)

    @property
    def equations(self) -> "NormalEquations":
        return self._solver[0]

    @property
    def solver_name(self) -> str:
        return self._solver[1]

    @cached_property
    def _solver(self) -> tuple["NormalEquations", str]:
        from qmcf.linalg.laplacian.choice import choose  # loads BLAS, which an easy problem never needs

        return choose(self.matrix, self._ordering)
