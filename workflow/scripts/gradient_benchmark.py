from kronspec._process import hold_to_one_core
from kronspec._workflow.job import job

with job(snakemake):
    hold_to_one_core()
    from kronspec._workflow.benchmark import benchmark_fit
    from kronspec.data.files import write_json

    paths, settings = snakemake.input, snakemake.params.settings
    write_json(snakemake.output[0], benchmark_fit(paths.curves, paths.posterior, settings))
