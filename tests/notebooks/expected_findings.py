"""What each notebook should find at its defaults.

A verdict's checks are spelt T and F. A "?" is one that lies so near its threshold that another processor's rounding
may tip it, since these iterations are chaotic. Timings are left out. A fact is Python that is true after the last cell.
"""

import re

CHECKS = {
    "02": {
        "Figure 1": "F",
        "Figure 2, sparse": "?",
        "Figure 2, dense": "?",
        "Figure 3": "?F",
        "Conjugate ascent": "TT",
        "Ergodic averages": "T",
    },
    "03": {
        "Figure 4": "TT?",
        "Figure 5": "TT",
        "Figure 6": "?T",
        "Figure 7, as captioned": "F?T",
        "Figure 7, as scripted": "???",
    },
    "03b": {"The best rule, with some linear arcs": "FF", "The best rule, with only linear arcs": "TT"},
    "04": {
        "Section 2": "TTT",
        "Figure 8": "TTT",
        "Min-cost routing, after the box": "T",
        "Min-cost routing, without the box": "F",
    },
    "05": {"Figure 9": "T?", "Figure 10": "T?T", "Figure 11": "T??", "Figure 12": "T?F", "Figure 13": "T"},
    "06": {
        "Table 1": "?T?",
        "Table 4": "?T",
        "Table 5, linear arcs": "T",
        "Table 5, the plots": "T",
        "Table 5, the text": "F",
        "Table 6, digits": "T",
        "Table 6, the plots": "?",
        "Table 6, the text": "?",
    },
    "09": {
        "Example 1 (orderings)": "TT",
        "Tables 5 to 7 (orderings, nonzeros)": "TTT",
        "Conclusion (orderings, on flow networks)": "TT",
    },
    "10": {
        "Gould and Scott, Figure 1 (iterations)": "T",
        "Gould and Scott, Figure 1 (failures)": "F",
        "Gould and Scott, Figure 3 (iterations)": "TT",
        "Gould and Scott, Figures 4 and 10": "T?TT",
    },
    "11": {"HIDE Table 2": "FF", "HIDE Figure 4": "F"},
}
FACTS = {
    "01": [
        "np.allclose(solution.flow, [5, 3, 1, 4, 4]) and np.allclose(mu, [0, 6, 7, 12])",
        "values.max() <= 52.5 and np.allclose(kinks, [2, 7]) and np.abs(slopes).min() >= 1",
        "guess.lower_bound < 52.5 < guess.objective and answer.proves(1e-8)",
        "too_much.cut.shortfall == 14 - (8 + 3)",
        "all(run.status == 'optimal' for run in runs.values())",
        "runs['auto'].iterations < runs['rnm'].iterations < runs['rsg'].iterations",
    ],
    "02": [
        "converged(runs)[['inside', 'astride', 'beyond']].tolist() == [10, 0, 0] and 4 <= converged(runs).wide <= 6",
        "ends(curves).digits > 2",
        # The rules on the page are the package's.
        """all(
            np.allclose(ours(x, g, v, 0.3, *more), theirs(0.3, *more).step(x, 0.0, g, v))
            for x, g, v in [np.random.default_rng(0).random((3, 5))]
            for ours, theirs, more in [(nesterov, qmcf.Nesterov, [0.5]), (adagrad, qmcf.Adagrad, []), (rmsprop, qmcf.RMSProp, [0.5])]
        )""".replace("\n", " "),
    ],
    "03": [
        "optimum - halved[-1] < (optimum - constant[-1]) / 10",
        "errors(problem, 'RNM', 2**10)[-1] < errors(problem, 'RSG', 2**10)[-1] / 8",
    ],
    "03b": [
        # The rule on the page is the package's.
        "np.allclose(*(qmcf.ascend(problems[0], rule, 30).history.value for rule in (Parts(), qmcf.ScaledNesterov())))",
        "parts.groupby('method').error.prod().idxmin() == 'both' and not proofs.capped.any()",
    ],
    "04": [
        "np.allclose(relaxed(little, matrix, prices)[0], oracle.flow(prices))",
        "np.isclose(relaxed(little, matrix, prices)[1], oracle.value(prices), 1e-12)",
        "all(proof.proves(1e-5) for proof in proofs.values()) and 0.5 < proofs['this page'].gap / proofs['qmcf'].gap < 2",
        "(inverse @ E[1:, :4] == np.eye(4)).all() and not (E @ cycles).any()",
        "np.allclose(pair.project(mu, 'mg_ek', eps=1e-3), [2, 1], atol=1e-5)",
    ],
    "05": [
        "abs(tuned.rules[0].alpha - 2) < 0.01",
        "(ours.query('stage == 20 and figure in (10, 11, 13)').eval('halved / eps') < 0.5).all()",
    ],
    "06": [
        "not gaps.capped.any()",
        "gaps.groupby('method').iterations.sum().pipe(lambda total: total.RSG > 3 * total.RNM)",
        "times[['RNM_eps', 'PIQP_eps', 'Clarabel_eps']].max(axis=None) < 1e-5",
    ],
    "07": [
        "table.PIQP.notna().all() and times.PIQP.notna().all()",  # the peer found our optimum
        "np.isfinite([papers_seconds(p := qmcf.netgen(singular=330), best := qmcf.solve(p).objective, np.inf)])",
        "np.isfinite(list(rnm_seconds(p := qmcf.netgen(), qmcf.solve(p).objective, [2, 8], 600).values())).all()",
    ],
    "08": [
        "bench.pinned.error[0] < error(bench.run) / 10 and error(own.run) < 0.01",
        "error(picked.run) == atlas.errors.min()",
        "view.imbalance[-2] < 0.01 * view.imbalance[0] and large.imbalance[-2] < 0.2 * large.imbalance.max()",
        "blocked.solution.cut.shortfall == grid.supply.clip(0).sum() - 3 * narrow.sum()",
    ],
    "09": [
        "all(eliminate(np.tril(town_matrix[np.ix_(o, o)] + np.eye(TOWNS)) > 0).sum() == linalg.factor_size(town_matrix, o) for o in orders.values())",
        "(live.status == 'optimal').all() and (networks.status == 'optimal').all()",
        "(live.groupby('problem').objective.agg(lambda x: np.ptp(x) / abs(x).max()) < 1e-7).all()",
    ],
    "10": [
        "(live.status == 'converged').all()",
        "min(conjugate_gradients(A, b, lambda v: v / diagonal, 60)) < 1e-6 * min(conjugate_gradients(A, b, lambda v: v, 60))",
        "(steps[steps.solver.isin(['tree', 'sampled'])].status == 'converged').all()",
        "(steps.query('solver == \"diagonal\"').set_index('matrix').status.filter(like='late') == 'capped').all()",
    ],
    "11": [
        "np.allclose(ours.history['value'], theirs.history['value'], 1e-9, 1e-12) and np.allclose(ours.x, theirs.x)",
        "minimize(rastrigin, box, my_de, 2400, 0).value < 0.01",
        "(tuned.training <= tuned.training.iloc[-1]).all() and tuned.training.min() < tuned.training.iloc[-1] - 0.05",
        "HIDE(**full_readings.sort_values('rank').iloc[0][['first', 'hc', 'weight']]) == HIDE()",
    ],
    "12": [
        "np.allclose([minutes_before, minutes_after, planned.objective / 4000], [65, 80, 64.6875])",
        "np.isclose(2 * cube.objective, 5 / 6) and (excess > 0).all() and abs(excess[-2] / excess[-1] - 4) < 0.04",
        # The plan that matches quantiles, and the plan of least norm.
        "np.allclose(plans[0], (np.minimum.outer(a.cumsum(), b.cumsum()) - np.maximum.outer(a.cumsum() - a, b.cumsum() - b)).clip(0), 0, 1e-12)",
        "np.allclose(plans[1e9], a[:, None] / n + b / n - 1 / n**2, 0, 1e-8)",
        "np.isclose(energy, (noisy**2).sum() / 2 - qmcf.solve(qmcf.from_networkx(picture)).objective)",
        "0.01 < errors[0, 'braking'] / errors[0, 'RNM'] < 100 and errors[330, 'RNM'] < errors[330, 'braking'] / 100",
    ],
    "13": [
        "difference < 1e-10",
        "np.hypot(*(spiral[:, -1] - (2, 1))) < 0.05 and np.hypot(*(circling[:, -50:].T - (2, 1)).T).min() > 0.5",
        "by_method(runs)['all']['pdhg'] < by_method(runs)['all']['rnm'] / 4 and not by_method(runs).capped['pdhg']",
    ],
}
# A limit on time must not decide a test.
UNHURRIED = {"10": "CAP = 600"}


def differences(number, live, failed_facts):
    wanted = CHECKS.get(number, {})
    found = {item: "".join("FT"[check] for check in checks) for item, checks in live.items()}
    return failed_facts + [
        f"{item}: {found.get(item)}, not {wanted.get(item)}"
        for item in sorted(found.keys() | wanted.keys())
        if not re.fullmatch(wanted.get(item, "-").replace("?", "."), found.get(item, ""))
    ]
