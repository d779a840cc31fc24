from kronspec.paper.workflow.job import job

with job(snakemake):
    from kronspec.data.files import atomic, read_json
    from kronspec.paper.gallery import comparison_table

    records = [read_json(path) for path in snakemake.input]
    left_out = sorted(set(snakemake.params.names) - {record["fit"] for record in records})
    with atomic(snakemake.output[0]) as scratch:
        scratch.write_text(comparison_table(records, left_out), encoding="utf-8")
