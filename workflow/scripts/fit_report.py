from pathlib import Path

from kronspec.paper.workflow.job import job

with job(snakemake):
    from kronspec.report import write_report

    write_report(Path(snakemake.input.summary).parent)
