"""Sphinx's settings. The repository is the source, so that one link serves the site and a clone."""

import logging
import re
import shutil
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import bayesloss

HERE = Path(__file__).resolve().parent
CONTENTS = HERE.parent / "README.md"

logging.getLogger("jax").setLevel(logging.WARNING)  # or it lists the devices that it lacks

project = "bayesloss"
release = bayesloss.__version__
root_doc = "README"
include_patterns = ["*.md", "docs/**", "notebooks/*.ipynb", "models/README.md"]
exclude_patterns = ["docs/site"]
templates_path = [str(HERE / "templates")]  # autosummary would look in the source folder
extensions = [
    "matplotlib.sphinxext.plot_directive",
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # their stored outputs are from full-size runs

default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_rtype = False
napoleon_use_ivar = True
# Some file systems cannot tell the page of `fit` from that of `Fit`.
autosummary_filename_map = {
    f"bayesloss.{name}": f"bayesloss.{name}-class"
    for name in bayesloss.__all__
    if name != name.lower() and name.lower() in bayesloss.__all__
}

plot_pre_code = "import numpy as np; import pandas as pd; import bayesloss as bl"
plot_formats = [("png", 150)]
plot_include_source = True
plot_html_show_formats = plot_html_show_source_link = False

html_theme = "furo"
html_title = f"bayesloss {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = False
html_show_search_summary = False  # a browser will not fetch them from a folder
copybutton_exclude = ".linenos, .gp, .go"


def add_navigation(app, name, source):
    """The sidebar is the manual's own page of contents: a section for each of its headings."""
    if name != root_doc:
        return
    source[0] += "\n```{toctree}\n:hidden:\n\nContents <docs/README>\n```\n"
    for section in CONTENTS.read_text(encoding="utf-8").split("\n## ")[1:]:
        links = re.findall(r"^- \[(.+?)\]\((.+?)\)", section, re.MULTILINE)
        entries = "\n".join(f"{title} <docs/{path}>" for title, path in links)
        caption = section.partition("\n")[0]
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def draw_example(app, what, name, item, options, lines):
    """A plot's example is run, and its picture is shown under it."""
    first = next((number for number, line in enumerate(lines) if line.startswith(">>>")), None)
    if name.startswith("bayesloss.plots.") and first is not None:
        lines[first:] = [".. plot::", "", *(f"   {line}" for line in lines[first:])]


def hide_constructor(app, what, name, item, options, signature, returned):
    """A result comes from a function, and its own constructor is private."""
    if what == "class" and "Parameters" not in item.__doc__:
        return "", None
    return None


def write_formula(writer, node):
    """Browsers draw MathML themselves, so the site needs no network."""
    writer.body.append(tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def add_front_page(app, error):
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("autodoc-process-docstring", draw_example, priority=600)
    app.connect("autodoc-process-signature", hide_constructor)
    app.connect("build-finished", add_front_page)
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
