"""Sphinx's settings. The README is the first page, and the site needs no network to be read."""

import re
import shutil
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx

project = html_title = "rimsweep"
root_doc = "README"
include_patterns = ["README.md", "docs/**.md"]
exclude_patterns = [".*", "site"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_param = napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]

html_theme = "furo"
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = False
html_static_path, html_css_files = ["static"], ["site.css"]


def _with_sidebar(app: Sphinx, page: str, source: list[str]) -> None:
    """Append the sidebar's contents to the README, from its table of pages.

    A row whose first cell holds a word opens a new part of the sidebar.
    """
    if page != root_doc:
        return
    rows = re.findall(r"^\| ([\w -]*?) ?\| \[(.+?)\]\((docs/.+?)\.md\) \|", source[0], re.MULTILINE)
    parts: list[str] = []
    for part, title, path in rows:
        parts += [f":hidden:\n:caption: {part}\n"] * bool(part)
        parts[-1] += f"\n{title} <{path}>"
    source[0] += "".join(f"\n```{{toctree}}\n{part}\n```\n" for part in parts)


def _with_plain_bars(*event: Any) -> None:
    """Escape a docstring's bars, so that Sphinx reads |x| as a modulus and not a substitution."""
    lines = event[-1]
    lines[:] = [line if ">>>" in line else line.replace("|", r"\|") for line in lines]


def _write_formula(writer: Any, formula: nodes.Element) -> None:
    """Write a formula as MathML, which browsers draw without loading a script."""
    mathml = tex2mathml(formula.astext(), as_block=isinstance(formula, nodes.math_block))
    # Browsers would stretch bars and braces, and space them as they do an equals sign.
    tight = r'<mo stretchy="false" lspace="0" rspace="0">\1</mo>'
    writer.body.append(re.sub(r"<mo[^>]*>([|{}⟨⟩/])</mo>", tight, mathml))
    raise nodes.SkipNode


def _write_index(app: Sphinx, error: Exception | None) -> None:
    """Copy the README's page to `index.html`, once the build has succeeded."""
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", _with_sidebar)
    app.connect("autodoc-process-docstring", _with_plain_bars)
    app.connect("build-finished", _write_index)
    app.add_html_math_renderer("mathml", (_write_formula, None), (_write_formula, None))
