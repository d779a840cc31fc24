from kronspec._workflow.job import job

with job(snakemake):
    from pathlib import Path

    from kronspec._workflow.sources import store_for
    from kronspec.data.files import read_json
    from kronspec.fors2.download import download_frames
    from kronspec.fors2.manifest import write_manifest
    from kronspec.fors2.trial import try_night

    frames, folder = read_json(snakemake.input[0])["frames"], Path(snakemake.params.folder)
    archive, store = snakemake.config["reduction"]["archive"], store_for(snakemake.config)
    try_night(snakemake.wildcards.night, frames, folder, snakemake.config, store)
    files = download_frames([frame["id"] for frame in frames], folder, archive, store)
    write_manifest(snakemake.output[0], files)
