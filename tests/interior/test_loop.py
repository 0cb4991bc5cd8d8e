from itertools import islice

import numpy as np
import pytest

from qmcf.interior.loop import iterates
from qmcf.interior.state import Program
from qmcf.linalg.cholesky.normal import DenseNormal
from qmcf.linalg.columns import Columns


def last_iterate(matrix, *vectors, correctors=None):
    program = Program(Columns.of(matrix), *(np.array(v, float) for v in vectors))
    for point in islice(iterates(program, DenseNormal.of(program.matrix), correctors), 50):
        if (
            point.complementarity <= 1e-13 * abs(point.objective)
            and point.primal_residual <= 1e-11 * abs(point.x).max()
        ):
            break
    return point


def test_a_quadratic_program_worked_by_hand():
    # x0 + x1 + x2 = 6 at the least sum of squares / 2, with x0 <= 1 and x2 free: (1, 2.5, 2.5).
    point = last_iterate([[1, 1, 1]], [6], [0, 0, 0], [1, 1, 1], [0, 0, -np.inf], [1, np.inf, np.inf])
    np.testing.assert_allclose(point.x, [1, 2.5, 2.5], atol=1e-9)
    np.testing.assert_allclose([*point.y, *point.z_upper, point.objective], [2.5, 1.5, 0, 0, 6.75], atol=1e-9)


@pytest.mark.parametrize("correctors", [0, 3])
@pytest.mark.parametrize("seed", range(60))
def test_a_planted_optimum_is_found_at_any_scale(seed, correctors):
    """x, y and z are drawn first, and the data is made to satisfy the optimality conditions."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(3, 20), rng.integers(20, 50)
    matrix = rng.normal(size=(rows, columns)) * (rng.random((rows, columns)) < 0.3)
    matrix[0] = matrix[1] + matrix[2]
    x, y, side = rng.normal(size=columns), rng.normal(size=rows), rng.integers(-1, 2, columns)
    lower = x - (side != -1) * rng.choice([1.0, 1e30], columns)
    upper = x + (side != 1) * rng.choice([1.0, 1e30], columns)
    lower[lower < -1e20], upper[upper > 1e20] = -np.inf, np.inf
    quadratic = rng.random(columns) * (rng.random(columns) < rng.choice([0, 0.5, 1]))
    cost = matrix.T @ y - quadratic * x - side * rng.random(columns)
    size, price = 10 ** rng.uniform(-6, 9, 2)

    scaled = size * matrix @ x, price * cost, price / size * quadratic, size * lower, size * upper
    point = last_iterate(matrix, *scaled, correctors=correctors)
    found = point.x / size
    assert cost @ found + quadratic @ found**2 / 2 == pytest.approx(cost @ x + quadratic @ x**2 / 2, abs=1e-8)
    assert abs(matrix @ (found - x)).max() <= 1e-9
    assert (lower - 1e-12 <= found).all()
    assert (found <= upper + 1e-12).all()
