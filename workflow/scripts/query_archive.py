from kronspec._workflow.job import job

with job(snakemake):
    import logging

    from kronspec._workflow.sources import store_for
    from kronspec.data.files import write_json
    from kronspec.fors2.archive import query_night

    archive = snakemake.config["reduction"]["archive"]
    frames = query_night(snakemake.params.night, archive, store_for(snakemake.config))
    total = sum(frame["bytes"] for frame in frames)
    write_json(snakemake.output[0], {"bytes": total, "frames": frames})
    logging.getLogger("kronspec").warning(
        "%s: the archive lists %d frames, about %.0f MB to download.",
        *(snakemake.wildcards.night, len(frames), total / 1e6),
    )
