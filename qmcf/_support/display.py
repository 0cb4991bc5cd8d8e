"""Short summaries for a terminal and a notebook, in which users' labels stay text."""

import html
import importlib
import sys
from collections.abc import Sequence
from typing import Any

from qmcf._support.jit import Ints


class Summarised:
    """Gives a class its plain and its HTML display from one list of rows."""

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        title, rows = self._summary()
        width = max(len(key) for key, _ in rows)
        return "\n".join(map(printable, [title, *(f"  {key:<{width}}  {value}" for key, value in rows)]))

    def _repr_html_(self) -> str:
        title, rows = self._summary()
        cell = 'style="text-align:left"'
        body = "".join(
            f"<tr><th {cell}>{key}</th><td {cell}>{html_text(text)}</td></tr>" for key, text in rows
        )
        return f'<table><thead><tr><th colspan="2" {cell}>{html_text(title)}</th></tr></thead>{body}</table>'


def html_text(text: str) -> str:
    """Escape markup. Each dollar sign and backslash gets an element of its own, where MathJax pairs none."""
    return html.escape(text).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def listing(indices: Ints, labels: Sequence[object], most: int = 8) -> str:
    """The labels of the first few, and how many more there are."""
    shown = ", ".join(str(labels[index]) for index in indices[:most])
    return shown if len(indices) <= most else f"{shown} and {len(indices) - most:,} more"


def progress_bar(in_notebook: bool = False, disable: bool = False, **options: Any) -> Any:
    """A tqdm bar on standard error, which shows nothing where there is no console."""
    tqdm = importlib.import_module("tqdm.auto" if in_notebook else "tqdm").tqdm
    has_console = sys.stderr is not None and not getattr(sys.stderr, "closed", False)
    return tqdm(disable=disable or not has_console, **options)
