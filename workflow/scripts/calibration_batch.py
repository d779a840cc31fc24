from kronspec._process import prepare_for_fits
from kronspec.paper.workflow.job import job

with job(snakemake):
    prepare_for_fits()
    from pathlib import Path

    from kronspec.data.storage import write_table
    from kronspec.paper.studies.calibration import whole_orbit
    from kronspec.paper.studies.calibration.fits import run_batch
    from kronspec.paper.studies.calibration.regimes import darkening

    regime, method = snakemake.wildcards.regime, snakemake.wildcards.method
    first, last = map(int, snakemake.wildcards.datasets.split("-"))
    sets, seed = range(first, last + 1), snakemake.params.seed
    if regime in whole_orbit.REGIMES:
        table = whole_orbit.run_batch(regime, sets, seed=seed)
    else:
        star = darkening(regime, Path(snakemake.input.models))
        table = run_batch(regime, method, sets, seed=seed, limb_darkening=star)
    write_table(snakemake.output[0], table)
