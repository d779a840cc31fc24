from kronspec.paper.workflow.job import job

with job(snakemake):
    from pathlib import Path

    from kronspec.data.storage import write_arrays
    from kronspec.paper.fors2.manifest import find_files, write_manifest
    from kronspec.paper.fors2.synthetic.night import write_night
    from kronspec.paper.simulated import noiseless_night, white_noise

    night, planet, output = snakemake.params.night, snakemake.params.planet, snakemake.output
    injected = noiseless_night(snakemake.wildcards.night, night, planet)
    truth = write_night(
        Path(output.frames),
        injected,
        sigma=white_noise(night),
        ra=planet["ra"],
        dec=planet["dec"],
        seed=night["simulated"]["seed"],
        **snakemake.params.frames,
    )
    injected.write(output.injected)
    write_arrays(output.truth, truth)
    write_manifest(output.manifest, find_files(Path(output.frames)))
