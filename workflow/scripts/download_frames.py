from kronspec.paper.workflow.job import job

with job(snakemake):
    from pathlib import Path

    from kronspec.data.files import read_json
    from kronspec.paper.fors2.download import download_frames
    from kronspec.paper.fors2.manifest import write_manifest
    from kronspec.paper.fors2.trial import try_night
    from kronspec.paper.workflow.sources import store_for

    frames, folder = read_json(snakemake.input[0])["frames"], Path(snakemake.params.folder)
    archive, store = snakemake.config["reduction"]["archive"], store_for(snakemake.config)
    try_night(snakemake.wildcards.night, frames, folder, snakemake.config, store)
    files = download_frames([frame["id"] for frame in frames], folder, archive, store)
    write_manifest(snakemake.output[0], files)
