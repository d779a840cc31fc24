from kronspec.paper.workflow.job import job

with job(snakemake):
    import logging

    from kronspec.data.files import write_json
    from kronspec.paper.fors2.archive import query_night
    from kronspec.paper.workflow.sources import store_for

    settings, store = snakemake.config["reduction"], store_for(snakemake.config)
    flats = settings["extraction"]["flat_field"]
    frames = query_night(snakemake.params.night, settings["archive"], store, needs_flats=flats)
    total = sum(frame["bytes"] for frame in frames)
    write_json(snakemake.output[0], {"bytes": total, "frames": frames})
    logging.getLogger("kronspec").warning(
        "%s: the archive lists %d frames, about %.0f MB to download.",
        *(snakemake.wildcards.night, len(frames), total / 1e6),
    )
