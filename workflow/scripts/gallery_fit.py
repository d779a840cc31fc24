import time
from pathlib import Path

from kronspec._process import prepare_for_fits
from kronspec.paper.workflow.job import job

with job(snakemake):
    started = time.perf_counter()
    prepare_for_fits()
    from kronspec.analyses import FitSpec, run_fit
    from kronspec.data.files import write_json
    from kronspec.report import write_report

    folder, params = Path(snakemake.output.summary).parent, snakemake.params
    options = {"threads": snakemake.threads, "seed": params.seed}
    options |= {"thin": True, "laplace": True} if params.test else {}
    spec = FitSpec.read(snakemake.input[0], **options)
    run_fit(spec, folder, labels={"scale": "test"} if params.test else {})
    write_report(folder)
    spent = {"cpu_seconds": time.process_time(), "wall_seconds": time.perf_counter() - started}
    write_json(snakemake.output.time, spent | {"threads": snakemake.threads})
