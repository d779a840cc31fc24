from kronspec.paper.workflow.job import job, log

with job(snakemake):
    from kronspec.data.storage import read_arrays, write_table
    from kronspec.paper.studies.simulations.design import Design
    from kronspec.paper.studies.simulations.validation import validate

    fast = {fits.attrs["simulation"]: fits for fits in map(read_arrays, snakemake.input.fits)}
    references = map(read_arrays, snakemake.input.references)
    pairs = [(fast[slow.attrs["simulation"]], slow) for slow in references]
    table = validate(pairs, Design.from_config(snakemake.params.design).atmosphere)
    write_table(snakemake.output[0], table)
    if misses := len(table) - table["agrees"].sum():
        log.warning("%s: %d of %d fits differ from NUTS.", snakemake.output[0], misses, len(table))
