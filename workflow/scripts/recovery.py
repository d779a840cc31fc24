from kronspec._workflow.job import job

with job(snakemake):
    from kronspec.data.files import write_json
    from kronspec.data.lightcurves import LightCurves
    from kronspec.fors2.recovery import measure_recovery
    from kronspec.fors2.stored import read_dataset

    inputs = snakemake.input
    figures = measure_recovery(
        LightCurves.read(inputs.curves),
        read_dataset(inputs.photometry),
        LightCurves.read(inputs.injected),
        read_dataset(inputs.truth),
    )
    write_json(snakemake.output[0], figures)
