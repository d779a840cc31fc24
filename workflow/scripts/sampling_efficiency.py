from kronspec.paper.workflow.job import job

with job(snakemake):
    from kronspec.data.files import read_json, write_json
    from kronspec.paper.studies.scaling.efficiency import sampling_efficiency

    fit, gradient = read_json(snakemake.input.fit), read_json(snakemake.input.gradient)
    write_json(snakemake.output[0], sampling_efficiency(fit, gradient))
