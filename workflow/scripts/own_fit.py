from pathlib import Path

from kronspec._process import prepare_for_fits
from kronspec.paper.workflow.job import job

with job(snakemake):
    prepare_for_fits()
    from kronspec.analyses import FitSpec, run_fit
    from kronspec.report import write_report

    folder = Path(snakemake.output.summary).parent
    spec = FitSpec.of(snakemake.params.entry, "config/config.yaml", {"threads": snakemake.threads})
    run_fit(spec, folder)
    write_report(folder)
