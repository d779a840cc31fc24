from kronspec.paper.workflow.job import job

with job(snakemake):
    from astropy.table import vstack

    from kronspec.data.storage import read_table, write_table

    rows = [read_table(path) for path in snakemake.input]
    table = vstack(rows, metadata_conflicts="silent")
    table.meta = {"source": "simulated", "scale": snakemake.params.scale}
    table.meta["by_exposures"] = {int(row["exposures"][0]): dict(row.meta) for row in rows}
    write_table(snakemake.output[0], table)
