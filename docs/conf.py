"""Sphinx settings."""

from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

import pymanopt_lott

project = "pymanopt-lott"
release = pymanopt_lott.__version__
copyright = "2026, the pymanopt-lott developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_theme = "furo"
html_title = project
html_math_renderer = "mathml"
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
napoleon_use_ivar = True
python_use_unqualified_type_names = True


def _write_inline(translator: Any, node: nodes.math) -> None:
    translator.body.append(convert(node.astext()))
    raise nodes.SkipNode


def _write_block(translator: Any, node: nodes.math_block) -> None:
    translator.body.append(f"<p>{convert(node.astext(), display='block')}</p>")
    raise nodes.SkipNode


def setup(app: Any) -> None:
    """Render formulas as MathML, which browsers show with no script and no network."""
    app.add_html_math_renderer("mathml", (_write_inline, None), (_write_block, None))
