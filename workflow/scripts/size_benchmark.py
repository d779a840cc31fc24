from kronspec._process import hold_to_one_core, prepare_for_fits
from kronspec.paper.workflow.job import job

with job(snakemake):
    prepare_for_fits()
    hold_to_one_core()
    from kronspec.data.files import write_json
    from kronspec.paper.studies.scaling.size import benchmark_size

    write_json(snakemake.output[0], benchmark_size())
