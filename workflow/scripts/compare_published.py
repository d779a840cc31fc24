from kronspec._workflow.job import job

with job(snakemake):
    from kronspec._workflow.sources import store_for
    from kronspec.data.lightcurves import LightCurves
    from kronspec.fors2.comparison import write_comparison

    write_comparison(
        LightCurves.read(snakemake.input[0]),
        snakemake.params.night,
        store_for(snakemake.config),
        figures=snakemake.output.figures,
        page=snakemake.output.page,
    )
