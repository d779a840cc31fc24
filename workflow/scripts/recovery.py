from kronspec.paper.workflow.job import job

with job(snakemake):
    from kronspec.data.files import write_json
    from kronspec.data.lightcurves import LightCurves
    from kronspec.data.storage import read_arrays
    from kronspec.paper.fors2.recovery import measure_recovery

    inputs = snakemake.input
    figures = measure_recovery(
        LightCurves.read(inputs.curves),
        read_arrays(inputs.photometry),
        LightCurves.read(inputs.injected),
        read_arrays(inputs.truth),
    )
    write_json(snakemake.output[0], figures)
