"""Sphinx settings."""

from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx_gallery.sorting import ExplicitOrder

import pymanopt_lott

# The gallery follows the manual, so gap filling comes after these.
_FIRST_EXAMPLES = ("own_cost", "ground_state", "pde", "quench", "layered_heat", "surrogate_model")

project = "pymanopt-lott"
release = pymanopt_lott.__version__
copyright = "2026, the pymanopt-lott developers"

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_gallery.gen_gallery"]
exclude_patterns = ["gallery/*.ipynb"]  # The gallery offers these for download.
nb_execution_mode = "off"  # The notebooks are shown as `make reproduce` left them.
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py",
    "ignore_pattern": r"(__init__|demo)\.py",
    "within_subsection_order": ExplicitOrder([*(f"{name}.py" for name in _FIRST_EXAMPLES), "*"]),
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
    "abort_on_example_error": True,
}
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_theme = "furo"
html_title = project
html_theme_options = {"light_css_variables": {"code-font-size": "72%"}}  # 100 columns then fit.
html_math_renderer = "mathml"
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
napoleon_use_ivar = True
strip_signature_backslash = True  # Or an attribute such as tensor_ loses its underscore.
python_use_unqualified_type_names = True


def _write_inline(translator: Any, node: nodes.math) -> None:
    translator.body.append(convert(node.astext()))
    raise nodes.SkipNode


def _write_block(translator: Any, node: nodes.math_block) -> None:
    translator.body.append(f"<p>{convert(node.astext(), display='block')}</p>")
    raise nodes.SkipNode


def _copy_notebooks() -> None:
    """Sphinx reads only what lies in this folder."""
    folder = Path(__file__).parent / "notebooks"
    folder.mkdir(exist_ok=True)
    for path in (folder.parents[1] / "notebooks").glob("*.ipynb"):
        text = path.read_text(encoding="utf-8").replace("](../docs/", "](../")
        (folder / path.name).write_text(text, encoding="utf-8")


def setup(app: Any) -> None:
    """Add the notebooks, and render formulas as MathML, which needs no script and no network."""
    _copy_notebooks()
    app.add_html_math_renderer("mathml", (_write_inline, None), (_write_block, None))
