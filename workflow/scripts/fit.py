from pathlib import Path

from kronspec._process import keep_freed_memory
from kronspec._workflow.job import job

with job(snakemake):
    keep_freed_memory()
    from kronspec._workflow.fits import spec_for
    from kronspec.analyses import run_fit

    folder, settings = Path(snakemake.output.summary).parent, snakemake.params.settings
    run_fit(
        spec_for(settings, snakemake.params.inputs, snakemake.threads),
        folder,
        labels={"analysis": folder.name, "scale": settings["scale"]},
        provenance={"settings": settings},
    )
