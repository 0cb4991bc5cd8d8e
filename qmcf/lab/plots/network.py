"""A network drawn with its flows and potentials, or summarised if it is too large to draw."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qmcf._support.checks import finite_vector
from qmcf._support.errors import InputError, require
from qmcf._support.jit import Bools, Floats
from qmcf.lab.plots.convergence import new_figure
from qmcf.lab.style import BLACK, BLUE, GREY, ORANGE, PURPLE, VERMILION, as_text
from qmcf.problem import Problem, network_of
from qmcf.proof.balance import excess_of
from qmcf.solution import Solution

DRAWN_NODES, DRAWN_ARCS = 150, 600  # beyond either, a drawing is a tangle
LABELLED_NODES, LABELLED_ARCS = 40, 24
Positions = Mapping[Hashable, ArrayLike] | ArrayLike | None


def draw_network(
    subject: Problem | Solution,
    positions: Positions = None,
    axes: Any = None,
    *,
    flow: ArrayLike | None = None,
    potential: ArrayLike | None = None,
) -> Any:
    """Draw a problem, or a solution's flows, saturated arcs, potentials, cut or cycle. Give the axes.

    `positions` has a point for each node, in order or by label. `flow` and `potential` draw any iterate,
    with rings around the nodes that are off balance. A large network gets a summary, unless it has positions.
    """
    problem = subject.problem if isinstance(subject, Solution) else subject
    network_of(problem)
    cut, marked = np.zeros(problem.nodes, bool), np.zeros(problem.arcs, bool)
    if isinstance(subject, Solution):
        if subject.cut is not None:
            cut[subject.cut.nodes] = True
            marked = cut[problem.tail] != cut[problem.head]
        elif subject.cycle is not None:
            marked[subject.cycle.arcs] = True
        elif np.isfinite(subject.flow).all():
            flow = subject.flow if flow is None else flow
            potential = subject.potential if potential is None else potential
    flows = None if flow is None else finite_vector("flow", flow, problem.arcs)
    prices = None if potential is None else finite_vector("potential", potential, problem.nodes)
    axes = new_figure(7.5, 4.4)[1] if axes is None else axes
    if positions is None and not is_drawable(problem):
        _summarise(axes, problem, flows, prices, cut, marked)
        return axes
    points = layout(problem, positions)
    keys = _draw_arcs(
        axes, problem, points, flows, marked, "crosses the cut" if cut.any() else "on the cycle"
    )
    keys += _draw_nodes(axes, problem, points, flows, prices, cut)
    axes.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False, fontsize=8)
    axes.margins(0.1, 0.16)
    axes.set_axis_off()
    return axes


def draw_imbalance(axes: Any, problem: Problem, points: Floats | None, flow: Floats, most: float) -> None:
    """Colour for the imbalance alone, on a scale that ends at `most`. With no points, a bar for each node."""
    from matplotlib.lines import Line2D

    excess = excess_of(network_of(problem), flow)
    if points is None:
        ordered, places = np.sort(excess)[::-1], np.arange(problem.nodes + 1)
        for shade, side in ((BLUE, np.maximum), (VERMILION, np.minimum)):
            axes.stairs(side(ordered, 0), places, fill=True, color=shade)
        axes.axhline(0, color=GREY, linewidth=1)
        axes.set(
            ylim=(-1.05 * most, 1.05 * most),
            xlabel="nodes, from most left over to most short",
            ylabel="imbalance",
        )
        return
    keys = _draw_arcs(axes, problem, points, flow, np.zeros(problem.arcs, bool), "", muted=True)
    area = min(2600, 70_000 / max(1, problem.nodes)) * np.minimum(np.abs(excess) / most, 2)
    axes.scatter(*points.T, area, np.where(excess > 0, BLUE, VERMILION), alpha=0.85, linewidths=0, zorder=4)
    axes.scatter(
        *points.T, min(14, 1500 / max(1, problem.nodes)), "white", edgecolors=BLACK, linewidths=0.6, zorder=5
    )
    for v in range(problem.nodes if problem.nodes <= 12 else 0):
        axes.annotate(
            as_text(problem.node_labels[v]),
            points[v],
            (0, 9),
            textcoords="offset points",
            ha="center",
            zorder=6,
        )
    discs = (("supply left over", BLUE), ("demand not met", VERMILION))
    keys = [Line2D([], [], marker="o", ms=10, color=shade, ls="", label=name) for name, shade in discs] + keys
    axes.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=5, frameon=False, fontsize=8)
    axes.margins(0.1, 0.14)
    axes.set_axis_off()


def is_drawable(problem: Problem) -> bool:
    return problem.nodes <= DRAWN_NODES and problem.arcs <= DRAWN_ARCS


def layout(problem: Problem, positions: Positions = None) -> Floats:
    """The given positions as an array, or else Kamada and Kawai's, turned to run from supply to demand."""
    if positions is not None:
        if isinstance(positions, Mapping):
            if missing := [label for label in problem.node_labels if label not in positions]:
                raise InputError(f"positions has no point for the node {missing[0]!r}")
            positions = np.array([positions[label] for label in problem.node_labels])
        points = np.asarray(positions, float)
        if points.shape != (problem.nodes, 2):
            raise InputError(f"positions needs a pair for each of {problem.nodes} nodes, not {points.shape}")
        return points
    networkx = require("networkx", "lab")
    graph = networkx.empty_graph(problem.nodes)
    graph.add_edges_from(zip(problem.tail.tolist(), problem.head.tolist(), strict=True))
    connected = problem.nodes > 2 and networkx.is_connected(graph)
    placed = networkx.kamada_kawai_layout(graph) if connected else networkx.circular_layout(graph)
    plane = np.array([complex(*placed[v]) for v in range(problem.nodes)], complex)
    plane *= np.exp(-1j * np.angle(-problem.supply @ plane))
    return np.column_stack([plane.real, plane.imag])


def _short(value: float, sign: str = "") -> str:
    return "∞" if value == np.inf else format(value, sign + (",.0f" if 100 <= abs(value) < 1e6 else ".3g"))


def _states(problem: Problem, flow: Floats) -> tuple[Bools, Bools]:
    """The arcs that carry flow, and those of them that are at a bound."""
    carrying = flow != 0
    return carrying, carrying & ((flow == problem.upper) | (flow == problem.lower))


def _draw_arcs(
    axes: Any,
    problem: Problem,
    points: Floats,
    flow: Floats | None,
    marked: Bools,
    mark: str,
    muted: bool = False,
) -> list[Any]:
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D

    amount = np.zeros(problem.arcs) if flow is None else flow
    carrying, saturated = _states(problem, amount)
    kind = np.select([marked, saturated, carrying], [3, 2, 1], 0)
    names = ("arc" if flow is None else "empty", "carries flow", "saturated", mark)
    shades = np.array([GREY if problem.arcs <= LABELLED_ARCS else "#CCCCCC", BLUE, VERMILION, PURPLE])
    shades = np.array(["#DDDDDD", "#999999", "#222222", PURPLE]) if muted else shades
    width = np.where(marked, 2.5, 0.8 + 3.2 * np.abs(amount) / (np.abs(amount).max(initial=0) or 1))
    curves = _curves(problem, points)
    order = np.argsort(kind, kind="stable")
    closed = problem.cost == np.inf
    for arcs, dashes in ((order[~closed[order]], "solid"), (np.flatnonzero(closed), "dotted")):
        style = {"colors": shades[kind[arcs]], "linewidths": width[arcs], "linestyles": dashes}
        if len(arcs) or dashes == "solid":
            axes.add_collection(LineCollection(list(curves[arcs]), **style))
    if 0 < problem.arcs <= DRAWN_ARCS:
        at, heading = curves[:, 13], curves[:, 14] - curves[:, 12]
        heading /= np.maximum(np.linalg.norm(heading, axis=1, keepdims=True), 1e-300)
        size = 0.17 if problem.arcs <= LABELLED_ARCS else 0.1
        shape = {"headwidth": 9, "headlength": 10, "headaxislength": 8, "width": size / 10, "units": "inches"}
        axes.quiver(
            *at.T, *heading.T, color=shades[kind], angles="xy", pivot="mid", scale=1 / size, zorder=2, **shape
        )
    for j in range(problem.arcs if problem.arcs <= LABELLED_ARCS else 0):
        capacity = _short(problem.upper[j])
        text = f"≤ {capacity}" if flow is None else f"{_short(amount[j])} / {capacity}"
        text = "closed" if closed[j] else text
        frame = {"color": "white", "pad": 1}
        axes.text(*curves[j, 8], text, fontsize=8, ha="center", va="center", bbox=frame, zorder=3)
    keys = [Line2D([], [], color=shades[k], linewidth=2, label=names[k]) for k in np.unique(kind)]
    return keys + [Line2D([], [], color=shades[0], linestyle="dotted", label="closed")] * bool(closed.any())


def _curves(problem: Problem, points: Floats) -> Floats:
    """21 points along each arc. Arcs between the same nodes bow apart, and a loop is a small ring."""
    plane = points @ np.array([1, 1j])
    pairs = list(zip(problem.tail.tolist(), problem.head.tolist(), strict=True))
    seen: Counter[tuple[int, int]] = Counter()
    listed, bow = set(pairs), np.zeros(problem.arcs)
    for j, pair in enumerate(pairs):
        bow[j] = seen[pair] + 0.5 * (pair[::-1] in listed)
        seen[pair] += 1
    t = np.linspace(0, 1, 21)
    start, end, bow = plane[problem.tail, None], plane[problem.head, None], bow[:, None]
    curve = start + (end - start) * (t + 0.6j * bow * t * (1 - t))
    ring = (
        0.08 * (np.ptp(points) or 1 if len(points) else 1) * (0.5 + bow) * 1j * (1 - np.exp(2j * np.pi * t))
    )
    curve = np.where(start == end, start + ring, curve)
    return np.stack([curve.real, curve.imag], axis=-1)


def _draw_nodes(
    axes: Any, problem: Problem, points: Floats, flow: Floats | None, potential: Floats | None, cut: Bools
) -> list[Any]:
    from matplotlib.lines import Line2D

    def key(label: str, marker: str, edge: str) -> Any:
        return Line2D([], [], marker=marker, color=edge, markerfacecolor="white", linestyle="", label=label)

    labelled = problem.nodes <= LABELLED_NODES
    size, keys, dots = (260 if labelled else max(4, min(60, 5000 // problem.nodes))), [], None
    for sign, marker, name in ((0, "o", ""), (1, "^", "source"), (-1, "s", "sink")):
        if (group := np.sign(problem.supply) == sign).any():
            fill: dict[str, Any] = {"color": "white"}
            if potential is not None:
                fill = {
                    "c": potential[group],
                    "vmin": potential.min(),
                    "vmax": potential.max(),
                    "cmap": "cividis",
                }
            outline = {
                "edgecolors": np.where(cut[group], PURPLE, BLACK),
                "linewidths": 0.7 + 2.3 * cut[group],
            }
            dots = axes.scatter(*points[group].T, size, marker=marker, zorder=4, **fill, **outline)
            keys += [key(name, marker, BLACK)] * bool(name)
    if potential is not None and dots is not None:
        axes.figure.colorbar(dots, ax=axes, label="potential", shrink=0.8)
    if cut.any():
        keys.append(key("cannot be served", "o", PURPLE))
    if flow is not None:
        scale = np.abs(problem.supply).max(initial=0) or np.abs(flow).max(initial=0) or 1
        off = np.minimum(np.abs(excess_of(network_of(problem), flow)) / scale, 1.5)
        if (shown := off > 1e-4).any():
            axes.scatter(
                *points[shown].T, size * (1.3 + 6 * off[shown]), ORANGE, alpha=0.5, linewidths=0, zorder=3
            )
            keys.append(key("off balance", "o", ORANGE))
    for v in range(problem.nodes if labelled else 0):
        text = as_text(problem.node_labels[v]) + (
            f" ({_short(problem.supply[v], '+')})" if problem.supply[v] else ""
        )
        frame = {"color": "white", "alpha": 0.7, "pad": 0.5}
        axes.annotate(text, points[v], (0, 12), textcoords="offset points", ha="center", bbox=frame, zorder=5)
    return keys


def _summarise(
    axes: Any, problem: Problem, flow: Floats | None, potential: Floats | None, cut: Bools, marked: Bools
) -> None:
    """Counts of arcs by state, beside the potentials in order."""
    counts = {"linear arcs": problem.quadratic == 0, "quadratic arcs": problem.quadratic > 0}
    if flow is not None:
        carrying, saturated = _states(problem, flow)
        counts = {"empty": ~carrying, "carries flow": carrying & ~saturated, "saturated": saturated}
    if cut.any():
        counts = {"nodes served": ~cut, "nodes not served": cut, "arcs across the cut": marked}
    elif marked.any():
        counts = {"other arcs": ~marked, "arcs on the cycle": marked}
    axes.set_axis_off()
    axes.set_title(f"{problem.nodes:,} nodes and {problem.arcs:,} arcs", fontsize=10)
    bars, curve = axes.inset_axes([0.16, 0.12, 0.3, 0.8]), axes.inset_axes([0.62, 0.12, 0.38, 0.8])
    drawn = bars.barh(
        range(len(counts)),
        [mask.sum() for mask in counts.values()],
        color=[GREY, BLUE, VERMILION],
        tick_label=list(counts),
    )
    bars.bar_label(drawn, fmt="{:,.0f}", padding=2)
    bars.margins(x=0.35)
    bars.set(xlabel="count", xticks=[])
    values, name = (problem.supply, "supply") if potential is None else (potential, "potential")
    curve.plot(np.sort(values), color=BLUE)
    curve.set(xlabel=f"nodes, in order of {name}", ylabel=name)
    for panel in (bars, curve):
        panel.spines[["top", "right"]].set_visible(False)
    bars.grid(False)
