"""Sphinx's settings."""

import sklearn_graphhac

project = "sklearn-graphhac"
copyright = "2026, the sklearn-graphhac developers"
release = sklearn_graphhac.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
html_theme = "furo"
html_title = project

autodoc_typehints = "none"
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator,tuple,object",
    "exclude-members": (
        "n_clusters,ari,nmi,nodes,rounds,get_metadata_routing,set_output,"
        "set_fit_request,set_partial_fit_request,set_predict_request,set_score_request"
    ),
}
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
}
