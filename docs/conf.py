"""Sphinx settings for `make site`.

The source folder is the repository itself, so that one link works on the site and in a clone.
"""

import sys
from pathlib import Path

import geocopula

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "geocopula"
author = "The geocopula developers"
copyright = author
release = geocopula.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
    "myst_nb",
    "front_pages",
    "public_names",
]
root_doc = "README"
include_patterns = ["README.md", "docs/**.md", "case_studies/**.md", "case_studies/*.ipynb"]
exclude_patterns = [".*", "**/.*", "build", "out"]
default_role = "code"
smartquotes_action = "D"  # Dashes only: quoted arguments must stay fit to paste.

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "off"

autodoc_typehints = "none"
autodoc_member_order = "bysource"
autosummary_generate = False
napoleon_google_docstring = False
napoleon_use_rtype = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"
add_module_names = False
copybutton_exclude = ".linenos, .gp, .go"

html_theme = "pydata_sphinx_theme"
html_title = f"geocopula {release}"
html_static_path = ["_site/static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_sourcelink = False
html_sidebars = {"README": [], "docs/getting-started": [], "docs/glossary": []}
html_theme_options = {"header_links_before_dropdown": 6, "show_toc_level": 2}
