"""Sphinx's settings for the manual's site. Nothing here uses the network."""

from importlib import metadata

project = "kronspec"
release = metadata.version("kronspec")
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 4
smartquotes = False  # They would turn the hyphens of a flag into a dash.
nb_execution_mode = "off"  # The workflow's rules execute the notebooks, with papermill.
nb_merge_streams = True

default_role = "code"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"  # NumPy's are unreadable, and the docstrings give the shapes.
napoleon_attr_annotations = False
napoleon_use_ivar = True

html_theme = "furo"
html_title = f"kronspec {release}"
html_show_copyright = False
html_copy_source = False
suppress_warnings = ["misc.highlighting_failure"]  # Examples leave out words with "…".
