"""Sphinx settings."""

import mne_unsupbci

project = "mne-unsupbci"
copyright = "2026, the mne-unsupbci developers"
release = mne_unsupbci.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
autodoc_typehints = "none"
numpydoc_show_class_members = False
numpydoc_validation_checks = {"PR01", "PR02", "PR03", "PR04", "PR07", "RT01"}
numpydoc_validation_exclude = {
    r"\.(score|[gs]et_params|fit_predict|fit_transform|set_\w+|get_metadata_routing)$"
}
sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "auto_tutorials",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "ignore_repr_types": r"matplotlib|mne\.viz",
    "download_all_examples": False,
}

html_theme = "pydata_sphinx_theme"
html_title = project
html_show_sourcelink = False
html_static_path = ["_static"]
html_css_files = ["style.css"]
html_sidebars = dict.fromkeys(
    ("index", "results", "speed", "limits", "architecture"), []
)
html_theme_options = {"header_links_before_dropdown": 7}
