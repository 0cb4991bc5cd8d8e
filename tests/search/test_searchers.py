"""Each searcher against its equations or an independent implementation."""

import itertools

import numpy as np
import pytest
import scipy.optimize
import scipy.stats

from qmcf.search import DE, HIDE, JADE, PSODE, minimize


def ellipsoid(x):
    return ((x - 0.3).cumsum(axis=1) ** 2).sum(axis=1)


def generations(method, dimension, budget, seed=0):
    """Each batch of trials in the unit cube, with the snapshot of what bred it."""
    batches, snapshots = [], []

    def f(x):
        batches.append(x)
        return ellipsoid(x)

    minimize(f, [(0, 1)] * dimension, method, budget, seed, callback=snapshots.append)
    return list(zip(batches, snapshots, strict=True))[1:]


def repaired(mutant, parent):
    return np.where(mutant < 0, parent / 2, np.where(mutant > 1, (parent + 1) / 2, mutant))


def test_nelder_mead_visits_the_points_that_scipy_visits():
    start = np.full(4, 0.45)
    ours, theirs = [], []

    def noted(x, log):
        log.extend(x.copy())
        return scipy.optimize.rosen(2 * x.T) + x @ [0.1, 0.2, 0.3, 0.4]

    minimize(lambda x: noted(x, ours), [(0, 1)] * 4, "nelder-mead", 120, start=start)
    options = {"adaptive": True, "initial_simplex": np.vstack([start, start + np.eye(4) / 10]), "maxfev": 120}
    scipy.optimize.minimize(lambda x: noted(x[None], theirs)[0], start, method="Nelder-Mead", options=options)
    np.testing.assert_allclose(ours, theirs, atol=1e-10)


def test_de_mutants_come_from_three_distinct_other_members_chosen_evenly():
    counts = dict.fromkeys(itertools.permutations(range(1, 5), 3), 0)
    for seed in range(300):
        [(trials, snapshot)] = generations(DE(population=5, weight=0.4, crossover=1), 3, 10, seed)
        for i, trial in enumerate(trials):
            x = np.roll(snapshot.landmarks["population"], -i, axis=0)
            mutants = repaired(np.array([x[a] + 0.4 * (x[b] - x[c]) for a, b, c in counts]), x[0])
            matches = np.flatnonzero(np.abs(mutants - trial).max(axis=1) < 1e-12)
            assert len(matches)
            counts[list(counts)[matches[0]]] += len(matches) == 1
    assert scipy.stats.chisquare(list(counts.values())).pvalue > 0.01


@pytest.mark.parametrize("first", ["global", "local"])
def test_hide_follows_algorithm_1(first):
    size, dimension, budget, hc, weight = 12, 20, 600, 0.4, 0.6
    method = HIDE(population=size, leaders=3, hc=hc, weight=weight, first=first)
    kept, clusters, before = [], None, None
    for trials, snapshot in generations(method, dimension, budget):
        members, leaders = snapshot.landmarks["population"], snapshot.landmarks["local leaders"]
        chief = leaders[ellipsoid(leaders).argmin()]
        np.testing.assert_array_equal(snapshot.landmarks["global leader"], chief)
        if before is not None:
            for k, leader in enumerate(leaders):
                assert (
                    ellipsoid(leader[None]) == ellipsoid(np.vstack([before[k], members[clusters == k]])).min()
                )
        clusters, before = np.linalg.norm(members[:, None] - leaders, axis=2).argmin(axis=1), leaders
        global_phase = (snapshot.evaluations - size < hc * budget) == (first == "global")
        for i, (x, trial, local) in enumerate(zip(members, trials, leaders[clusters], strict=True)):
            others = np.delete(members, i, axis=0)
            mutants = chief + weight * (local - others) if global_phase else local + weight * (x - others)
            assert (np.isclose(repaired(mutants, x), trial, 0, 1e-12) | (trial == x)).all(axis=1).any()
            kept.append(np.mean(trial == x))
    assert np.mean(kept[: 5 * size]) == pytest.approx(hc * (1 - 1 / dimension), abs=0.04)


def test_psode_alternates_between_evolution_and_flight():
    run = generations(PSODE(population=10, inertia=0, attraction=0), 5, 70)
    for (trials, _), (particles, _) in zip(run[::2], run[1::2], strict=True):
        np.testing.assert_array_equal(particles, run[0][1].landmarks["population"])  # no pull, no move
        assert not np.array_equal(trials, particles)


def digits(run):
    return np.mean([np.log10(run(seed)) for seed in range(8)])


def test_de_converges_at_the_pace_of_scipys():
    def scipys(seed):
        start = np.random.default_rng(seed).random((40, 6))
        return scipy.optimize.differential_evolution(
            lambda x: ellipsoid(x.T), [(0, 1)] * 6, strategy="rand1bin", maxiter=99, tol=0, mutation=0.5,
            recombination=0.9, seed=seed, polish=False, init=start, updating="deferred", vectorized=True,
        ).fun  # fmt: skip

    ours = digits(lambda seed: minimize(ellipsoid, [(0, 1)] * 6, DE(population=40), 4000, seed).value)
    assert ours == pytest.approx(digits(scipys), abs=0.7)


def test_jade_learns():
    """On a function whose coordinates are coupled, a high crossover rate pays, and JADE must find it."""

    def run(method):
        return digits(lambda seed: minimize(ellipsoid, [(0, 1)] * 15, method, 15_000, seed).value)

    assert run(JADE()) < run(JADE(learning=0)) - 3
