import os
from pathlib import Path

from kronspec.paper.workflow.job import job

with job(snakemake):
    from kronspec.data.files import write_json
    from kronspec.paper.studies.scaling.whole_fits import benchmark_fits

    earlier = os.environ.get("KRONSPEC_EARLIER")
    found = benchmark_fits(Path(snakemake.params.mirror), Path(earlier) if earlier else None)
    write_json(snakemake.output[0], found)
