"""The interior-point loop's passes over the columns, each fused into one vectorised kernel.

An infinite bound has s = inf, z = 0 and t = 0. dz is never stored, since memory traffic costs more
than a division: it follows from (s + ds) z + s dz = t, where ds is dx at a lower bound and -dx at an
upper one.
"""

import math

import numpy as np

from qmcf._support.jit import Bools, Floats, inline_kernel, kernel, vector_kernel

FAR_DAMPING = 0.01  # a variable far from any bound is damped as if it had one, ten times its own size away
CENTRAL = 10.0  # a product within this factor of the target blocks no step

Direction = tuple[Floats, Floats, Floats]
"""dx, and the targets t_l and t_u, which imply dz."""
Pairs = tuple[Floats, Floats, Floats, Floats]
"""s_l, s_u, z_l and z_u."""


@inline_kernel
def _bits(value: float) -> int:
    # Positive floats are ordered as their bits are, and a maximum of integers vectorises.
    return np.float64(value).view(np.int64)  # type: ignore[return-value]


@inline_kernel
def _value(bits: int) -> float:
    return np.int64(bits).view(np.float64)


@kernel
def _dz(s: float, z: float, ds: float, t: float) -> float:
    return (t - z * ds) / s - z


@kernel
def largest(v: Floats) -> float:
    """max |v|, or NaN if v has one."""
    worst = 0
    for j in range(len(v)):
        worst = max(worst, _bits(abs(v[j])))
    return _value(worst)


@vector_kernel
def linearise(
    cost: Floats,
    quadratic: Floats,
    x: Floats,
    aty: Floats,
    pairs: Pairs,
    rho: float,
    mu: float,
    x_scale: float,
    theta: Floats,
    direction: Direction,
) -> tuple[float, float, float]:
    """Write theta, and the direction for t = 0 and dy = 0. Return objective, dual residual and s.z."""
    (dx, t_l, t_u), (s_l, s_u, z_l, z_u) = direction, pairs
    objective, worst, gap = 0.0, 0, 0.0
    for j in range(len(x)):
        xj, q, sl, su, zl, zu = x[j], quadratic[j], s_l[j], s_u[j], z_l[j], z_u[j]
        objective += xj * (cost[j] + 0.5 * q * xj)
        reduced = cost[j] + q * xj - aty[j]
        worst = max(worst, _bits(abs(reduced - zl + zu)))
        gap += (sl if sl < math.inf else 0.0) * zl + (su if su < math.inf else 0.0) * zu
        damping = rho + FAR_DAMPING * mu / (xj * xj + x_scale * x_scale)
        theta[j] = weight = 1.0 / (q + max(zl / sl + zu / su, damping))
        dx[j] = -weight * reduced
    for j in range(len(x)):
        t_l[j] = t_u[j] = 0.0
    return objective, _value(worst), gap


@vector_kernel
def complete(
    atdy: Floats, theta: Floats, direction: Direction, pairs: Pairs
) -> tuple[float, float, tuple[float, float, float]]:
    """Add theta A^T dy to dx. Return the primal and dual steps to the boundary, ds.z, s.dz and ds.dz."""
    (dx, t_l, t_u), (s_l, s_u, z_l, z_u) = direction, pairs
    primal, dual, by_primal, by_dual, by_both = 0, 0, 0.0, 0.0, 0.0
    for j in range(len(dx)):
        sl, su, zl, zu, tl, tu = s_l[j], s_u[j], z_l[j], z_u[j], t_l[j], t_u[j]
        dx[j] = d = dx[j] + theta[j] * atdy[j]
        # With p = s z, ds / s is ds z / p and dz / z is (t - z ds) / p - 1: one division a bound.
        pl, pu = sl * zl if sl < math.inf else 0.0, su * zu if su < math.inf else 0.0
        il, iu = 1.0 / pl if pl > 0.0 else 0.0, 1.0 / pu if pu > 0.0 else 0.0
        ds_l, ds_u = d * zl * il, -d * zu * iu
        dz_l, dz_u = (tl - pl) * il - ds_l, (tu - pu) * iu - ds_u
        primal = max(primal, max(_bits(-ds_l), _bits(-ds_u)))
        dual = max(dual, max(_bits(-dz_l), _bits(-dz_u)))
        by_primal += pl * ds_l + pu * ds_u
        by_dual += pl * dz_l + pu * dz_u
        by_both += pl * ds_l * dz_l + pu * ds_u * dz_u
    return 1.0 / _value(primal), 1.0 / _value(dual), (by_primal, by_dual, by_both)


@vector_kernel
def aim_at_centre(target: float, theta: Floats, direction: Direction, pairs: Pairs) -> None:
    """Turn the predictor into Mehrotra's corrector: t = target - ds dz."""
    (dx, t_l, t_u), (s_l, s_u, z_l, z_u) = direction, pairs
    for j in range(len(dx)):
        d, il, iu, zl, zu = dx[j], 1.0 / s_l[j], 1.0 / s_u[j], z_l[j], z_u[j]
        t_l[j] = tl = target + d * zl * (1.0 + d * il) if il > 0.0 else 0.0
        t_u[j] = tu = target - d * zu * (1.0 - d * iu) if iu > 0.0 else 0.0
        dx[j] = d + theta[j] * (tl * il - tu * iu)


@kernel
def _pull(product: float, target: float) -> float:
    """What brings a product near the target; a huge one is let off with less."""
    return max(min(max(product, (1 / CENTRAL) * target), CENTRAL * target) - product, -CENTRAL * target)


@vector_kernel
def aim_at_outliers(
    target: float,
    primal: float,
    dual: float,
    theta: Floats,
    direction: Direction,
    pairs: Pairs,
    trial: Direction,
) -> None:
    """Gondzio's corrector: shift the targets of the products that these steps would leave off centre."""
    (dx, t_l, t_u), (s_l, s_u, z_l, z_u) = direction, pairs
    new_dx, new_t_l, new_t_u = trial
    for j in range(len(dx)):
        d, sl, su, zl, zu, tl, tu = dx[j], s_l[j], s_u[j], z_l[j], z_u[j], t_l[j], t_u[j]
        il, iu = 1.0 / sl, 1.0 / su
        pl = (sl + primal * d) * (zl + dual * ((tl - zl * d) * il - zl))
        pu = (su - primal * d) * (zu + dual * ((tu + zu * d) * iu - zu))
        pull_l, pull_u = _pull(pl, target) if il > 0.0 else 0.0, _pull(pu, target) if iu > 0.0 else 0.0
        new_t_l[j], new_t_u[j] = tl + pull_l, tu + pull_u
        new_dx[j] = d + theta[j] * (pull_l * il - pull_u * iu)


@vector_kernel
def advance(
    primal: float,
    dual: float,
    direction: Direction,
    pairs: Pairs,
    x: Floats,
    inside: Bools,
    dy: Floats,
    y: Floats,
) -> None:
    """Take the step. s is kept apart from x, as x - lower would lose its digits.

    `inside` is Tapia's indicator: at a bound that ends active, the distance shrinks faster than the
    multiplier.
    """
    (dx, t_l, t_u), (s_l, s_u, z_l, z_u) = direction, pairs
    for i in range(len(y)):
        y[i] += dual * dy[i]
    for j in range(len(dx)):
        d, sl, su, zl, zu = dx[j], s_l[j], s_u[j], z_l[j], z_u[j]
        z_l[j] = zl + dual * _dz(sl, zl, d, t_l[j])
        z_u[j] = zu + dual * _dz(su, zu, -d, t_u[j])
        s_l[j], s_u[j] = sl + primal * d, su - primal * d
        x[j] += primal * d
        inside[j] = (s_l[j] * zl > sl * z_l[j]) & (s_u[j] * zu > su * z_u[j])
