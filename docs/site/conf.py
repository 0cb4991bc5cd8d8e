"""Sphinx's settings for `make docs`: the README, the manual, the notebooks as saved, and the docstrings."""

import re
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

import qmcf

ROOT = Path(__file__).parents[2]

project, release = "qmcf", qmcf.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/site/*.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "**/.ipynb_checkpoints"]

myst_enable_extensions = ["dollarmath", "html_image"]
myst_dmath_double_inline = True
myst_heading_anchors = 3
nb_execution_mode = "off"
nb_render_markdown_format = "myst"  # for tables
smartquotes = False  # a quoted name is Python, to be copied

default_role = "code"
autodoc_default_options = {"members": True, "imported-members": True}
autodoc_typehints = "none"  # the docstrings give the types, in words
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme, html_title = "furo", "qmcf"
html_math_renderer = "mathml"
html_static_path, html_css_files = ["static"], ["site.css"]
html_show_copyright = html_copy_source = False


def add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """The sidebar follows the README's own tables, so that the README stays plain Markdown."""
    if name != root_doc:
        return
    sections = {
        "Notebooks": re.findall(r"^\| \[(.+?)\]\((notebooks/.+?)\.ipynb\)", source[0], re.MULTILINE),
        "Manual": re.findall(r"^\| \[(.+?)\]\((docs/.+?)\.md\)", source[0], re.MULTILINE),
        "Reference": [(path.stem, f"docs/site/{path.stem}") for path in ROOT.glob("docs/site/*.rst")],
    }
    sections["Reference"].sort()
    for caption, pages in sections.items():
        entries = "\n".join(f"{title} <{page}>" for title, page in pages)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def write_math(writer: Any, node: nodes.Element) -> None:
    """As MathML, which a browser draws without fetching a script."""
    is_block = isinstance(node, nodes.math_block)
    markup = convert(node.astext(), display="block" if is_block else "inline")
    writer.body.append(f'<div class="math-wrapper">{markup}</div>' if is_block else markup)
    raise nodes.SkipNode


def add_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_front_page)
    app.add_html_math_renderer("mathml", (write_math, None), (write_math, None))
