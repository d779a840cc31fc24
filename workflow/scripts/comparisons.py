from pathlib import Path

from kronspec.paper.workflow.job import job

with job(snakemake):
    import yaml

    from kronspec.data.files import read_json
    from kronspec.data.posterior import read_posterior
    from kronspec.paper import comparisons

    paths = snakemake.input
    paper = yaml.safe_load(Path(paths.paper).read_bytes())
    fits = {Path(path).parts[-3:-1]: read_json(path) for path in paths.fits}
    spectra = {Path(path).parent.name: read_json(path) for path in paths.spectra}
    pairs = [[read_posterior(p)["posterior"] for p in pair] for pair in snakemake.params.masked]
    tables = {
        "reproduction": comparisons.reproduction(fits, spectra, paper),
        "recovery": comparisons.recovery(fits),
        "masked": (row for pair in pairs for row in comparisons.masked(*pair)),
        "potassium": comparisons.potassium(spectra, paper),
    }
    meta = {"scale": snakemake.params.scale, "quoted_from": paper["reference"]}
    if meta["scale"] == "test":
        meta["warning"] = "Made at scale=test: unfit for science."
    for name, rows in tables.items():
        comparisons.write_comparison(Path(snakemake.output[name]), list(rows), **meta)
