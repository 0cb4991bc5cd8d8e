"""One look for every figure, and one colour and one line for each method."""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from typing import Any

from qmcf._support.errors import require

# Okabe and Ito's colour-blind safe palette, then four of Paul Tol's muted colours.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
BLACK, GREY, WINE, INDIGO, OLIVE, TEAL = "#000000", "#888888", "#882255", "#332288", "#999933", "#44AA99"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY, WINE, INDIGO, OLIVE, TEAL)
MARKERS = "os^DvPX*<>"
DASHES = ("-", "--", "-.", ":")  # more patterns than these look alike
TRUETYPE: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}  # many journals refuse Matplotlib's own Type 3

# Names that can meet in one figure are in one row, and differ in colour.
_FAMILIES = (
    {"rnm": BLUE, "nesterov": BLUE, "rsg": VERMILION, "stepsize": VERMILION, "steplength": GREY,
     "subgradient": VERMILION, "polyak": GREEN, "snm": BLACK, "scalednesterov": BLACK,
     "adagrad": ORANGE, "rmsprop": PURPLE, "adam": SKY, "cfm": OLIVE, "conjugate": WINE, "ergodic": TEAL,
     "pdhg": INDIGO, "primaldual": INDIGO},
    {"qmcf": BLACK, "auto": BLACK, "newton": INDIGO, "ipm": TEAL, "simplex": OLIVE, "piqp": ORANGE,
     "clarabel": GREEN, "osqp": PURPLE, "lemon": SKY, "or-tools": WINE, "gurobi": GREY, "highs": GREY},
    {"ek": VERMILION, "spek": ORANGE, "mg_ek": SKY, "mg_spek": BLUE},
    {"mmd": BLUE, "rcm": VERMILION, "natural": GREY},
    {"none": GREY, "diagonal": ORANGE, "ic": BLUE, "miqr": GREEN, "rif": PURPLE, "ba-gmres": VERMILION,
     "tree": OLIVE, "approx-chol": WINE, "lsmr": BLUE, "lsqr": VERMILION},
    {"hide": VERMILION, "de": ORANGE, "jade": BLUE, "psode": GREEN, "nelder-mead": GREY},
)  # fmt: skip
_COLOURS = {name: value for family in _FAMILIES for name, value in family.items()}


def colour(name: str) -> str:
    """The colour that the notebooks give a name.

    Parameters
    ----------
    name : str
        A method, a peer, an ordering or a preconditioner, in any case. Any other name keeps a colour too.

    Returns
    -------
    str
        As "#RRGGBB".
    """
    key = name.lower()
    return _COLOURS.get(key, PALETTE[zlib.crc32(key.encode()) % len(PALETTE)])


def free_colour(name: object, taken: Iterable[Any]) -> str:
    """A name's colour, or the first one that is free if another curve has it."""
    usual, named = colour(str(name)), {shade for shade in taken if isinstance(shade, str)}
    return next((shade for shade in (usual, *PALETTE) if shade not in named), usual)


def line_look(place: int) -> dict[str, Any]:
    """The line of a plot's curves, counted from 0. Fourteen differ even when printed in black."""
    look: dict[str, Any] = {"linestyle": DASHES[place % len(DASHES)]}
    if place >= len(DASHES):
        look |= {"marker": MARKERS[(place - len(DASHES)) % len(MARKERS)], "markevery": 0.1, "markersize": 5}
    return look


def use_style() -> None:
    """Give every later figure the notebooks' look.

    It changes Matplotlib's settings: the colours, the grid, the layout and the sizes. A PDF or an EPS file
    then embeds TrueType fonts.
    """
    matplotlib = require("matplotlib", "lab")
    settings = {
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.prop_cycle": matplotlib.cycler(color=PALETTE),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlesize": "medium",
        "figure.constrained_layout.use": True,
        "figure.dpi": 90,
        "figure.figsize": (7.0, 4.0),
        "font.size": 10,
        "grid.color": "#E6E6E6",
        "image.cmap": "viridis",
        "legend.frameon": False,
        "lines.linewidth": 1.5,
        "lines.markersize": 4,
    }
    matplotlib.rcParams.update(settings | TRUETYPE)


def styled(axes: Any) -> Any:
    """The same look on one pair of axes, whatever the user's own settings are."""
    axes.grid(True, color="#E6E6E6")
    axes.set_axisbelow(True)
    axes.set_prop_cycle(color=PALETTE)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def legend_beside(axes: Any, **options: Any) -> Any:
    """Put the legend to the right of the axes, where it covers no data.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The plot.
    **options
        They go to `axes.legend`.

    Returns
    -------
    matplotlib.legend.Legend
    """
    return axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1.0), borderaxespad=0.0, **options)


def as_text(label: object) -> str:
    """A user's label for Matplotlib, with dollar signs kept from starting mathematics."""
    return str(label).replace("$", r"\$")
