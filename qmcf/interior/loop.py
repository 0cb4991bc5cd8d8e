"""Mehrotra's predictor-corrector method with Gondzio's centrality correctors, for

    minimise  c.x + x.Qx / 2    subject to  A x = b,  lower <= x <= upper,    Q diagonal.

x stays strictly inside its bounds, at distances s_l and s_u, and A x = b is reached on the way. With
multipliers y, z_l and z_u, each step is a Newton step on

    c + Q x - A^T y - z_l + z_u = 0,     A x = b,     s_l z_l = t_l,     s_u z_u = t_u.

Predictor and correctors differ only in their targets t. Eliminating dz leaves
dx = theta (h + A^T dy), with 1 / theta = Q + z_l / s_l + z_u / s_u and
h = A^T y - c - Q x + t_l / s_l - t_u / s_u, and then A dx = b - A x gives the normal equations for dy.

Mehrotra, "On the implementation of a primal-dual interior point method"; Gondzio, "Multiple
centrality corrections in a primal-dual method for linear programming".
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qmcf._support.jit import Floats
from qmcf.interior import vectors
from qmcf.linalg.cholesky.normal import NormalEquations
from qmcf.linalg.columns import Columns

REFINEMENTS = 3


class Program(NamedTuple):
    """Writable, contiguous float64 vectors, with lower < upper; either bound may be infinite."""

    matrix: Columns
    b: Floats
    cost: Floats
    quadratic: Floats
    lower: Floats
    upper: Floats


class StepSettings(NamedTuple):
    """How boldly to start and to step."""

    spread: float
    """How far inside its bounds x starts, in units of its least-squares estimate."""
    push: float
    """The same for the multipliers."""
    near: float
    """The distance, in units of that margin, beyond which a bound's multiplier starts smaller."""
    centring: float
    """The power of the predictor's progress that sets the target."""
    fraction: float
    """The least share of the way to the boundary that a step takes."""
    regularisation: tuple[float, float]
    """Proximal terms for x and y, relative to the first sizes of x and z.

    They cap theta, and keep y from running off where no point is strictly feasible.
    """


FOR_LINEAR_PROGRAMS = StepSettings(
    spread=5.0, push=1.0, near=10.0, centring=3.0, fraction=0.99, regularisation=(1e-14, 1e-12)
)
# An incidence matrix is well scaled, but a few penalty costs can dwarf the rest, and so the first z.
FOR_NETWORKS = StepSettings(
    spread=2.0, push=0.3, near=3.0, centring=5.0, fraction=0.999, regularisation=(1e-22, 1e-16)
)


class Iterate(NamedTuple):
    """A point on the way. Its arrays are the loop's own: copy what must outlive the next step."""

    x: Floats
    y: Floats
    z_lower: Floats
    z_upper: Floats
    objective: float
    primal_residual: float
    """The largest entry of |b - A x|."""
    dual_residual: float
    """The largest entry of |c + Q x - A^T y - z_l + z_u|."""
    complementarity: float
    """s_l.z_l + s_u.z_u: the duality gap, once both residuals vanish."""
    step: float
    """The shorter of the primal and the dual step that led here; 1 at the start."""


@dataclass(slots=True)
class _Direction:
    """dx and dy for the targets t_l and t_u, which imply dz, and the steps that reach the boundary."""

    vectors: tuple[Floats, Floats, Floats]  # dx, t_l, t_u
    dy: Floats
    primal: float = 0.0
    dual: float = 0.0
    slopes: tuple[float, float, float] = (0.0, 0.0, 0.0)  # ds.z, s.dz and ds.dz


def iterates(
    program: Program,
    normal: NormalEquations,
    correctors: int | None = None,
    settings: StepSettings = FOR_LINEAR_PROGRAMS,
) -> Iterator[Iterate]:
    """Yield the starting point and every iterate. The caller decides when to stop.

    Ends by itself only when no further step can be computed. `correctors` caps Gondzio's correctors
    in one iteration; by default there are more of them the dearer a factorisation is.
    """
    matrix, b, cost, quadratic, _, _ = program
    if correctors is None:
        correctors = min(4, int(math.log2(max(1.0, normal.effort / 1.5))))
    x, y, pairs, x_scale, z_scale = _starting_point(program, normal, settings)
    pair_count = max(1, int(np.count_nonzero(pairs[2]) + np.count_nonzero(pairs[3])))
    rho, delta = (
        settings.regularisation[0] * z_scale / x_scale,
        settings.regularisation[1] * x_scale / z_scale,
    )
    theta, work = np.empty_like(x), np.empty_like(x)
    direction, trial = (_Direction((np.empty_like(x), np.empty_like(x), np.empty_like(x)), y) for _ in "12")
    step, mu = 1.0, x_scale * z_scale

    def project(d: _Direction, error: Floats) -> None:
        """Remove the error of A dx = b - A x. Called again, this is iterative refinement."""
        move = normal.solve(error)
        d.dy = d.dy + move
        matrix.transposed_times(move, work)
        d.primal, d.dual, d.slopes = vectors.complete(work, theta, *d.vectors, *pairs)

    while True:
        residual = matrix.residual(b, x)
        matrix.transposed_times(y, work)
        objective, dual_residual, gap = vectors.linearise(
            cost, quadratic, x, work, *pairs, rho, mu, x_scale, theta, *direction.vectors
        )
        primal_residual = vectors.largest(residual)
        if not math.isfinite(objective + primal_residual + dual_residual + gap):
            return
        yield Iterate(x, y, pairs[2], pairs[3], objective, primal_residual, dual_residual, gap, step)
        mu = gap / pair_count
        normal.factor(theta, delta)

        # Predict: aim at zero, and centre the less, the nearer that gets.
        direction.dy = np.zeros(len(y))
        project(direction, matrix.residual(residual, direction.vectors[0]))
        by_primal, by_dual, by_both = direction.slopes
        primal, dual = min(1.0, direction.primal), min(1.0, direction.dual)
        predicted = gap + primal * by_primal + dual * by_dual + primal * dual * by_both
        progress = min(1.0, max(predicted, 0.0) / gap) if gap > 0 else 0.0
        target = progress**settings.centring * mu

        # Correct: aim at the central path, less the predictor's second-order error.
        vectors.aim_at_centre(target, theta, *direction.vectors, *pairs)
        project(direction, matrix.residual(residual, direction.vectors[0]))

        # Gondzio: move the products that would block a longer step back towards the target.
        for _ in range(correctors):
            primal, dual = min(1.0, direction.primal), min(1.0, direction.dual)
            if min(primal, dual) > 0.9:
                break
            reach = min(1.0, 1.5 * primal + 0.2), min(1.0, 1.5 * dual + 0.2)
            vectors.aim_at_outliers(target, *reach, theta, *direction.vectors, *pairs, *trial.vectors)
            trial.dy = direction.dy
            project(trial, matrix.residual(residual, trial.vectors[0]))
            gain = min(1.0, trial.primal) * min(1.0, trial.dual) / (primal * dual + 1e-300)
            if gain > 1.0:
                direction, trial = trial, direction
            if not gain > 1.05:
                break

        # Refine, while the error of the linear algebra matters and still falls.
        previous = math.inf
        for _ in range(REFINEMENTS):
            error = matrix.residual(residual, direction.vectors[0])
            size = vectors.largest(error)
            if not max(0.01 * primal_residual, 1e-13 * x_scale) < size < 0.5 * previous:
                break
            project(direction, error)
            previous = size
        # If that fails, theta spans more digits than the factor holds: lower its cap from now on.
        if size > max(0.5 * primal_residual, 1e-11 * x_scale):
            rho = min(100.0 * max(rho, 1.0 / vectors.largest(theta)), 1e-8 * z_scale / x_scale)

        fraction = min(0.9995, max(settings.fraction, 1.0 - progress))
        primal, dual = min(1.0, fraction * direction.primal), min(1.0, fraction * direction.dual)
        if not (primal > 0 and dual > 0):
            return
        vectors.advance(primal, dual, *direction.vectors, *pairs, x)
        y += dual * direction.dy
        step = min(primal, dual)


def _starting_point(
    program: Program, normal: NormalEquations, settings: StepSettings
) -> tuple[Floats, Floats, tuple[Floats, Floats, Floats, Floats], float, float]:
    """After Mehrotra: least-squares estimates of x and y, pushed inside the bounds by their own size.

    Returns x, y, (s_l, s_u, z_l, z_u) and the typical sizes of x and z.
    """
    matrix, b, cost, quadratic, lower, upper = program
    work = np.empty_like(cost)
    normal.factor(np.ones_like(cost), 1e-10)
    x = np.minimum(np.maximum(0.0, lower), upper)
    move = matrix.transposed_times(normal.solve(matrix.residual(b, x)), work)
    x += move
    width = upper - lower
    x_scale = settings.spread * (
        max(_size(move), 1e-4 * _size(x)) or 0.01 * _size(width[width < 1e10]) or 1.0
    )
    margin = np.minimum(x_scale, 0.2 * width)
    s_lower = np.minimum(np.maximum(x - lower, margin), width - margin)
    s_upper = np.minimum(np.maximum(upper - x, margin), width - margin)
    x = np.minimum(np.maximum(x, lower + margin), upper - margin)

    gradient = cost + quadratic * x
    y = -normal.solve(matrix.residual(np.zeros(len(b)), gradient))
    reduced = gradient - matrix.transposed_times(y, work)
    z_scale = max(_size(reduced), 1e-3 * _size(gradient)) or _size(quadratic) * x_scale or 1.0
    # A far bound gets a small multiplier, and an infinite one none, so that no product stands out.
    z_lower = (np.maximum(reduced, 0.0) + settings.push * z_scale) * np.minimum(
        1.0, settings.near * x_scale / s_lower
    )
    z_upper = (np.maximum(-reduced, 0.0) + settings.push * z_scale) * np.minimum(
        1.0, settings.near * x_scale / s_upper
    )
    return x, y, (s_lower, s_upper, z_lower, z_upper), x_scale, z_scale


def _size(v: Floats) -> float:
    """The root mean square. NumPy's BLAS is left asleep: its threads would spin against SciPy's."""
    return math.sqrt(np.add.reduce(v * v) / max(1, len(v)))
