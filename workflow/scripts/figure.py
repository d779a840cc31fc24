from kronspec.paper.workflow.job import job

with job(snakemake):
    from importlib import import_module

    from kronspec.paper.stored import Results
    from kronspec.report.style import save, styled

    module = import_module(f"kronspec.paper.{snakemake.params.module}")
    with styled(*module.SIZE) as figure:
        module.draw(figure, Results(snakemake.input.results), **snakemake.params.options)
        save(figure, snakemake.output[0])
