from kronspec.paper.workflow.gallery import is_reachable

NOTEBOOKS = Path(workflow.basedir, "workflow/notebooks")
TUTORIALS = {  # and their data
    "jwst_transit": "wasp39b-niriss",
    "hst_visits": "hd106315c-wfc3",
    "phase_curve": "wasp43b-miri",
    "limbs": "wasp39b-niriss",
}
# The 2D fit of each night, and the joint one.
EXPLORED = [(group, analysis) for group, analysis in PLANS if analysis == MAIN[1]]


@functools.cache
def tutorial_data(name):
    """The folder of a tutorial's real data, or none if it is to simulate its own."""
    folder = TUTORIALS[name]
    if config["scale"] == "test" or not or_exit(is_reachable, folder, GALLERY_FILES[folder], STORE):
        return []
    return [f"{GALLERY}/{folder}"]


def site_sources(wildcards):
    """The pages, and the code whose docstrings make the API reference."""
    patterns = ["*.md", "docs/*", "workflow/site/*.*", "src/kronspec/**/*.py"]
    return sorted(path for pattern in patterns for path in Path(workflow.basedir).glob(pattern))
