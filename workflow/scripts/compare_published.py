from kronspec.paper.workflow.job import job

with job(snakemake):
    from kronspec.data.lightcurves import LightCurves
    from kronspec.paper.fors2.comparison import write_comparison
    from kronspec.paper.workflow.sources import store_for

    write_comparison(
        LightCurves.read(snakemake.input[0]),
        snakemake.params.night,
        store_for(snakemake.config),
        figures=snakemake.output.figures,
        page=snakemake.output.page,
    )
