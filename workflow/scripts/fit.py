from pathlib import Path

from kronspec._process import prepare_for_fits
from kronspec.paper.workflow.job import job

with job(snakemake):
    prepare_for_fits()
    from kronspec.analyses import run_fit
    from kronspec.paper.workflow.fits import spec_for

    folder, settings = Path(snakemake.output.summary).parent, snakemake.params.settings
    run_fit(
        spec_for(settings, snakemake.params.inputs, snakemake.threads),
        folder,
        labels={"analysis": folder.name, "scale": settings["scale"]},
        provenance={"settings": settings},
    )
