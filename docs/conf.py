"""The manual as a site. Its source is the whole checkout, so that links work there too."""

import re
import shutil
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import skcee

project, release, author = "skcee", skcee.__version__, "The skcee developers"
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/api.rst", "docs/api/*", "notebooks/*.ipynb"]
templates_path = [str(Path(__file__).parent / "_templates")]
html_theme, html_title, html_show_copyright = "furo", f"skcee {release}", False
html_math_renderer = "mathml"  # Which browsers draw with no script and no network.
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
nb_execution_mode = "off"  # The tests run them.
autodoc_typehints, numpydoc_show_class_members = "none", False

CONTENTS = {
    "Guide": "everyday_use spectra choosing_zeros forecasting many_series channels modes "
    "saved_models",
    "Theory": "model interpolation degrees mathematics",
    "Reference": "api benchmarks changelog architecture file_format",
}
_NAMES = re.compile(rf"(?<![`\[])`({'|'.join(skcee.__all__)})`")


def _prepare(app, page, source):
    """Link the public names to their pages, and give the front page its contents."""
    if not app.env.doc2path(page).name.endswith(".md"):
        return
    source[0] = _NAMES.sub(r"{py:obj}`~skcee.\1`", source[0])
    if page == root_doc:
        lists = {k: [f"docs/{name}" for name in names.split()] for k, names in CONTENTS.items()}
        lists["Notebooks"] = re.findall(r"\((notebooks/\w+)\.ipynb\)", source[0])  # In its order.
        for caption, pages in lists.items():
            options = ["```{toctree}", ":hidden:", f":caption: {caption}"]
            source[0] += "\n".join(["", *options, *pages, "```", ""])


def _is_foreign(app, what, name, member, skip, options):
    """Leave scikit-learn's own methods to its manual."""
    module = getattr(getattr(member, "fget", member), "__module__", None) or ""
    return skip or not module.startswith("skcee")


def _write_math(translator, node):
    mathml = tex2mathml(node.astext(), isinstance(node, nodes.math_block))
    translator.body.append(mathml.replace("<math ", '<math class="math" ', 1))
    raise nodes.SkipNode


def _add_index(app, error):
    if error is None and app.builder.format == "html":
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", _prepare)
    app.connect("autodoc-skip-member", _is_foreign)
    app.connect("build-finished", _add_index)
    app.add_html_math_renderer("mathml", (_write_math, None), (_write_math, None))
