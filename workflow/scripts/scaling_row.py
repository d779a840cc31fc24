from kronspec._process import hold_to_one_core
from kronspec.paper.workflow.job import job

with job(snakemake):
    hold_to_one_core()
    import jax

    from kronspec.data.storage import write_table
    from kronspec.paper.studies.scaling.grid import time_row
    from kronspec.paper.studies.scaling.hardware import describe_machine

    jax.config.update("jax_enable_compilation_cache", False)  # compilation is being timed
    params, exposures = snakemake.params, int(snakemake.wildcards.exposures)
    table = time_row(
        params.channels, exposures, params.methods, dense_memory_mb=params.dense_memory_mb
    )
    table.meta["machine"] = describe_machine() | {"reserved_cores": snakemake.threads}
    write_table(snakemake.output[0], table)
