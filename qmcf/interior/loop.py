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
from typing import NamedTuple

import numpy as np

from qmcf._support.jit import Bools, Floats, either_way, kernel, vector_kernel
from qmcf.interior import vectors
from qmcf.linalg.cholesky.normal import DenseNormal, NormalEquations, factor, solve
from qmcf.linalg.columns import Columns, residual_of, transposed_times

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
    proximal_x: float
    proximal_y: float
    """Proximal terms for x and y, relative to the first sizes of x and z.

    They cap theta, and keep y from running off where no point is strictly feasible.
    """


FOR_LINEAR_PROGRAMS = StepSettings(
    spread=5.0, push=1.0, near=10.0, centring=3.0, fraction=0.99, proximal_x=1e-14, proximal_y=1e-12
)
# An incidence matrix is well scaled, but a few penalty costs can dwarf the rest, and so the first z.
FOR_NETWORKS = StepSettings(
    spread=2.0, push=0.3, near=3.0, centring=5.0, fraction=0.999, proximal_x=1e-22, proximal_y=1e-16
)


class Iterate(NamedTuple):
    """A point on the way. Its arrays are the loop's own: copy what must outlive the next step."""

    x: Floats
    y: Floats
    z_lower: Floats
    z_upper: Floats
    inside: Bools
    """After a step, the columns that seem to end strictly between two finite bounds."""
    objective: float
    primal_residual: float
    """The largest entry of |b - A x|."""
    dual_residual: float
    """The largest entry of |c + Q x - A^T y - z_l + z_u|."""
    complementarity: float
    """s_l.z_l + s_u.z_u: the duality gap, once both residuals vanish."""
    step: float
    """The shorter of the primal and the dual step that led here; 1 at the start."""


class _State(NamedTuple):
    """The arrays that an iteration changes.

    There are few, as each costs time whenever a kernel is entered.
    """

    columns: Floats
    """One row for each of x, s_l, s_u, z_l, z_u, theta, scratch, and two directions' dx, t_l and t_u."""
    y: Floats
    residual: Floats
    inside: Bools
    numbers: Floats
    """Indexed by the names below."""


X_SCALE, Z_SCALE, RHO, MU, PAIRS, OBJECTIVE, PRIMAL_RESIDUAL, DUAL_RESIDUAL, GAP, STEP = range(10)


def iterates(
    program: Program,
    normal: NormalEquations,
    correctors: int | None = None,
    settings: StepSettings = FOR_LINEAR_PROGRAMS,
    near: tuple[Floats, Floats] | None = None,
) -> Iterator[Iterate]:
    """Yield the starting point and every iterate. The caller decides when to stop.

    Ends by itself only when no further step can be computed. `correctors` caps Gondzio's correctors
    in one iteration; by default there are more of them the dearer a factorisation is.

    `near` is the x and y of a similar program with finite bounds, to start from.

    With a dense factor a whole iteration is one kernel. With any other, the same code runs in Python.
    """
    if correctors is None:
        correctors = min(4, int(math.log2(max(1.0, normal.effort / 1.5))))
    count, rows = len(program.cost), len(program.b)
    columns = np.empty((13, count))
    state = _State(columns, np.empty(rows), np.empty(rows), np.zeros(count, bool), np.zeros(10))
    shown = columns[0], state.y, columns[3], columns[4], state.inside
    start, step = (_compiled_start, _compiled_step) if isinstance(normal, DenseNormal) else (_start, _step)
    going = _start_near(program, settings, state, *near) if near else start(program, normal, settings, state)
    while going:
        yield Iterate(*shown, *state.numbers[OBJECTIVE:].tolist())
        going = step(program, normal, settings, state, correctors)


@either_way
def _step(
    program: Program, normal: NormalEquations, settings: StepSettings, state: _State, correctors: int
) -> bool:
    """One iteration. Say whether it led to a finite point."""
    matrix, columns, numbers, residual = program.matrix, state.columns, state.numbers, state.residual
    pairs, theta = (columns[1], columns[2], columns[3], columns[4]), columns[5]
    direction, trial = (columns[7], columns[8], columns[9]), (columns[10], columns[11], columns[12])
    x_scale, z_scale, gap = numbers[X_SCALE], numbers[Z_SCALE], numbers[GAP]
    numbers[MU] = gap / numbers[PAIRS]
    factor(normal, theta, settings.proximal_y * x_scale / z_scale)

    # Predict: aim at zero, and centre the less, the nearer that gets.
    dy, primal, dual, slopes = _project(
        matrix, normal, state, direction, residual_of(matrix, residual, direction[0])
    )
    primal, dual = min(1.0, primal), min(1.0, dual)
    predicted = gap + primal * slopes[0] + dual * slopes[1] + primal * dual * slopes[2]
    progress = min(1.0, max(predicted, 0.0) / gap) if gap > 0 else 0.0
    target = progress**settings.centring * numbers[MU]

    # Correct: aim at the central path, less the predictor's second-order error.
    vectors.aim_at_centre(target, theta, direction, pairs)
    move, primal, dual, _ = _project(
        matrix, normal, state, direction, residual_of(matrix, residual, direction[0])
    )
    dy += move

    # Gondzio: move the products that would block a longer step back towards the target.
    for _ in range(correctors):
        if min(primal, dual) > 0.9:
            break
        vectors.aim_at_outliers(
            target, min(1.0, 1.5 * primal + 0.2), min(1.0, 1.5 * dual + 0.2), theta, direction, pairs, trial
        )
        move, further_primal, further_dual, _ = _project(
            matrix, normal, state, trial, residual_of(matrix, residual, trial[0])
        )
        gain = (
            min(1.0, further_primal) * min(1.0, further_dual) / (min(1.0, primal) * min(1.0, dual) + 1e-300)
        )
        if gain > 1.0:
            direction, trial, primal, dual = trial, direction, further_primal, further_dual
            dy += move
        if not gain > 1.05:
            break

    # Refine, while the error of the linear algebra matters and still falls.
    size = previous = math.inf
    for _ in range(REFINEMENTS):
        error = residual_of(matrix, residual, direction[0])
        size = vectors.largest(error)
        if not max(0.01 * numbers[PRIMAL_RESIDUAL], 1e-13 * x_scale) < size < 0.5 * previous:
            break
        move, primal, dual, _ = _project(matrix, normal, state, direction, error)
        dy += move
        previous = size
    # If that fails, theta spans more digits than the factor holds: lower its cap from now on.
    if size > max(0.5 * numbers[PRIMAL_RESIDUAL], 1e-11 * x_scale):
        numbers[RHO] = min(100.0 * max(numbers[RHO], 1.0 / vectors.largest(theta)), 1e-8 * z_scale / x_scale)

    fraction = min(0.9995, max(settings.fraction, 1.0 - progress))
    primal, dual = min(1.0, fraction * primal), min(1.0, fraction * dual)
    if not (primal > 0 and dual > 0):
        return False
    vectors.advance(primal, dual, direction, pairs, columns[0], state.inside, dy, state.y)
    numbers[STEP] = min(primal, dual)
    return _linearise(program, state)


@either_way
def _project(
    matrix: Columns, normal: NormalEquations, state: _State, direction: vectors.Direction, error: Floats
) -> tuple[Floats, float, float, tuple[float, float, float]]:
    """Remove the error of A dx = b - A x.

    Give the change in dy, the steps to the boundary, and their slopes.
    """
    columns, move = state.columns, solve(normal, error)
    pairs = columns[1], columns[2], columns[3], columns[4]
    primal, dual, slopes = vectors.complete(
        transposed_times(matrix, move, columns[6]), columns[5], direction, pairs
    )
    return move, primal, dual, slopes


@kernel
def _linearise(program: Program, state: _State) -> bool:
    """Measure the point, and set up the predictor. Say whether it is finite."""
    columns, numbers = state.columns, state.numbers
    for i, left in enumerate(residual_of(program.matrix, program.b, columns[0])):
        state.residual[i] = left
    numbers[PRIMAL_RESIDUAL] = vectors.largest(state.residual)
    numbers[OBJECTIVE], numbers[DUAL_RESIDUAL], numbers[GAP] = vectors.linearise(
        program.cost,
        program.quadratic,
        columns[0],
        transposed_times(program.matrix, state.y, columns[6]),
        (columns[1], columns[2], columns[3], columns[4]),
        numbers[RHO],
        numbers[MU],
        numbers[X_SCALE],
        columns[5],
        (columns[7], columns[8], columns[9]),
    )
    return math.isfinite(
        numbers[OBJECTIVE] + numbers[PRIMAL_RESIDUAL] + numbers[DUAL_RESIDUAL] + numbers[GAP]
    )


@either_way
def _start(program: Program, normal: NormalEquations, settings: StepSettings, state: _State) -> bool:
    """After Mehrotra: least-squares estimates of x and y, pushed inside the bounds by their own size."""
    matrix, columns = program.matrix, state.columns
    _begin_at_rest(program, state)
    factor(normal, columns[5], 1e-10)
    transposed_times(matrix, solve(normal, residual_of(matrix, program.b, columns[0])), columns[6])
    _push_x_inside(program, settings, state)
    minus_y = solve(normal, residual_of(matrix, np.zeros(len(program.b)), columns[7]))
    _push_z_inside(program, settings, state, minus_y)
    return _linearise(program, state)


@kernel
def _start_near(program: Program, settings: StepSettings, state: _State, x: Floats, y: Floats) -> bool:
    """Move off the bounds, to products of the size that the old point's errors in this program call for."""
    columns, numbers, lower, upper = state.columns, state.numbers, program.lower, program.upper
    reduced, count = transposed_times(program.matrix, y, columns[6]), len(x)
    moved = error = 0.0
    x_scale = _size(x) if _size(x) else 1.0
    for j in range(count):
        reduced[j] = program.cost[j] + program.quadratic[j] * x[j] - reduced[j]
        room = min(x[j] - lower[j] if reduced[j] > 0 else upper[j] - x[j], 10 * x_scale + abs(x[j]))
        move = min(room, abs(reduced[j]) / program.quadratic[j]) if room > 0 and reduced[j] != 0 else 0.0
        error, moved = error + abs(reduced[j]) * move, moved + abs(reduced[j])
    z_scale = moved / count if moved else 1.0
    error += np.abs(residual_of(program.matrix, program.b, x)).sum() * z_scale
    mu = max(10 * error / count, 1e-9 * x_scale * z_scale)
    for j in range(count):
        width = upper[j] - lower[j]
        margin = min(
            mu / (abs(reduced[j]) + math.sqrt(mu * (z_scale / x_scale + program.quadratic[j]))), 0.2 * width
        )
        columns[0, j] = min(max(x[j], lower[j] + margin), upper[j] - margin)
        columns[1, j] = min(max(x[j] - lower[j], margin), width - margin)
        columns[2, j] = min(max(upper[j] - x[j], margin), width - margin)
        columns[3, j] = max(reduced[j] if x[j] - lower[j] <= margin else 0.0, mu / columns[1, j])
        columns[4, j] = max(-reduced[j] if upper[j] - x[j] <= margin else 0.0, mu / columns[2, j])
    for i in range(len(y)):
        state.y[i] = y[i]
    numbers[X_SCALE], numbers[Z_SCALE], numbers[RHO] = (
        x_scale,
        z_scale,
        settings.proximal_x * z_scale / x_scale,
    )
    numbers[MU], numbers[PAIRS], numbers[STEP] = mu, 2 * count, 1.0
    return _linearise(program, state)


@kernel
def _begin_at_rest(program: Program, state: _State) -> None:
    x, theta = state.columns[0], state.columns[5]
    for j in range(len(x)):
        x[j], theta[j] = min(max(0.0, program.lower[j]), program.upper[j]), 1.0


@kernel
def _push_x_inside(program: Program, settings: StepSettings, state: _State) -> None:
    """Add the move that waits in the scratch row, and leave the gradient in place of dx."""
    columns, lower, upper = state.columns, program.lower, program.upper
    x, s_lower, s_upper, move, gradient = columns[0], columns[1], columns[2], columns[6], columns[7]
    squares, finite = 0.0, 0
    for j in range(len(x)):
        x[j] += move[j]
        if upper[j] - lower[j] < 1e10:
            squares, finite = squares + (upper[j] - lower[j]) ** 2, finite + 1
    size = max(_size(move), 1e-4 * _size(x))
    size = size if size else 0.01 * math.sqrt(squares / finite) if squares else 1.0
    state.numbers[X_SCALE] = settings.spread * size
    for j in range(len(x)):
        width = upper[j] - lower[j]
        margin = min(settings.spread * size, 0.2 * width)
        s_lower[j] = min(max(x[j] - lower[j], margin), width - margin)
        s_upper[j] = min(max(upper[j] - x[j], margin), width - margin)
        x[j] = min(max(x[j], lower[j] + margin), upper[j] - margin)
        gradient[j] = program.cost[j] + program.quadratic[j] * x[j]


@kernel
def _push_z_inside(program: Program, settings: StepSettings, state: _State, minus_y: Floats) -> None:
    columns, numbers, x_scale = state.columns, state.numbers, state.numbers[X_SCALE]
    for i in range(len(minus_y)):
        state.y[i] = -minus_y[i]
    gradient, reduced = columns[7], transposed_times(program.matrix, minus_y, columns[6])
    for j in range(len(reduced)):
        reduced[j] += gradient[j]
    z_scale = max(_size(reduced), 1e-3 * _size(gradient))
    z_scale = z_scale if z_scale else _size(program.quadratic) * x_scale if _size(program.quadratic) else 1.0
    pairs = 0
    for side, sign in ((1, 1.0), (2, -1.0)):
        s, z = columns[side], columns[side + 2]
        for j in range(len(z)):
            # A far bound gets a small multiplier, and an infinite one none, so that no product stands out.
            z[j] = (max(sign * reduced[j], 0.0) + settings.push * z_scale) * min(
                1.0, settings.near * x_scale / s[j]
            )
            pairs += z[j] != 0
    numbers[Z_SCALE], numbers[RHO] = z_scale, settings.proximal_x * z_scale / x_scale
    numbers[MU], numbers[PAIRS], numbers[STEP] = x_scale * z_scale, max(1, pairs), 1.0


@vector_kernel
def _size(v: Floats) -> float:
    """The root mean square."""
    squares = 0.0
    for value in v:
        squares += value * value
    return math.sqrt(squares / max(1, len(v)))


_compiled_start, _compiled_step = kernel(_start), kernel(_step)
