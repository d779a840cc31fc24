from pathlib import Path

from kronspec._process import keep_freed_memory
from kronspec.paper.workflow.job import job

with job(snakemake):
    keep_freed_memory()
    from kronspec.analyses import run_fit
    from kronspec.paper.workflow.fits import spec_for

    folder, settings = Path(snakemake.output.summary).parent, snakemake.params.settings
    run_fit(
        spec_for(settings, snakemake.params.inputs, snakemake.threads),
        folder,
        labels={"analysis": folder.name, "scale": settings["scale"]},
        provenance={"settings": settings},
    )
