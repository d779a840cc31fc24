from kronspec._process import hold_to_one_core, keep_freed_memory
from kronspec.paper.workflow.job import job

with job(snakemake):
    keep_freed_memory()
    hold_to_one_core()
    from kronspec.data.files import write_json
    from kronspec.paper.studies.scaling.size import benchmark_size

    write_json(snakemake.output[0], benchmark_size())
