from kronspec._process import hold_to_one_core
from kronspec.paper.workflow.job import job

with job(snakemake):
    hold_to_one_core()
    from kronspec.data.files import write_json
    from kronspec.paper.workflow.benchmark import benchmark_fit

    paths, settings = snakemake.input, snakemake.params.settings
    write_json(snakemake.output[0], benchmark_fit(paths.curves, paths.posterior, settings))
