"""The figure that the plots are drawn on. Importing this file loads Matplotlib."""

from typing import Any

import matplotlib
from matplotlib.figure import Figure

from qmcf.lab.style import TRUETYPE


class PaperFigure(Figure):
    """Embeds TrueType fonts when saved, whatever Matplotlib's settings are."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(TRUETYPE):
            super().savefig(*arguments, **options)
