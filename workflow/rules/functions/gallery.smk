from kronspec.paper.workflow.gallery import reachable
from kronspec.spec.yaml_files import read_yaml

GALLERY = "results/gallery"
GALLERY_FILES = read_yaml(Path(workflow.basedir, "workflow/gallery/files.yaml"))
GALLERY_FITS = read_yaml(Path(workflow.basedir, "workflow/gallery/fits.yaml"))
GALLERY_OWN = Path(workflow.basedir, "gallery")


@functools.cache
def gallery_names():
    return or_exit(reachable, GALLERY_FITS, GALLERY_FILES, STORE)


def gallery_inputs(name):
    """A fit file, the tables that are kept beside it, and its data."""
    tables = [table.name for table in GALLERY_OWN.glob(f"{name.split('_')[0]}_*.csv")]
    return [f"{GALLERY}/{x}" for x in (f"{name}.yaml", *tables, *GALLERY_FITS[name]["folders"])]


def gallery_reference(wildcards):
    entry = GALLERY_FITS[wildcards.name]
    if fit := entry.get("reference", {}).get("fit"):
        return f"{GALLERY}/fits/{fit}/spectrum.ecsv"
    return [f"{GALLERY}/{folder}" for folder in entry["folders"]]
