from kronspec.paper.workflow.job import job

with job(snakemake):
    from kronspec.data.files import write_json
    from kronspec.data.lightcurves import channel_edges
    from kronspec.paper.workflow.sources import store_for
    from kronspec.stars.limb_darkening import Star, limb_darkening

    settings, store = snakemake.params.settings, store_for(snakemake.config)
    coefficients, model = limb_darkening(
        Star(**settings["star"]),
        channel_edges(snakemake.params.bins),
        cache=store.cache / "ldtk",
        offline=store.offline,
        timeout=settings["timeout"],
        checksums=(checksums := {}),
    )
    record = {"model": model, "star": settings["star"], "coefficients": coefficients.tolist()}
    write_json(snakemake.output[0], record | {"model_files": checksums})
