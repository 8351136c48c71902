"""The site's settings. `python run.py docs` builds it, and needs no network to do so."""

import napari_gaborframes as gf

project = "napari-gaborframes"
author = "The napari-gaborframes developers"
copyright = author
release = gf.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
    "sphinxarg.ext",
]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
myst_heading_anchors = 3
suppress_warnings = ["config.cache"]

default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings give the types
autosummary_ignore_module_all = False
autosummary_imported_members = True
numpydoc_show_class_members = False  # the template of a class has them

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": 3600,
    "show_signature": False,
    "capture_repr": (),
    "abort_on_example_error": True,
}

html_theme = "pydata_sphinx_theme"
html_title = project
html_show_sourcelink = False
html_theme_options = {"navbar_align": "left", "footer_end": []}
