from kronspec.paper.workflow.job import job

with job(snakemake):
    from importlib import import_module

    from kronspec.data.files import atomic
    from kronspec.paper.stored import Results

    module = import_module(f"kronspec.paper.{snakemake.params.module}")
    text = module.build(Results(snakemake.input.results), **snakemake.params.options)
    with atomic(snakemake.output[0]) as scratch:
        scratch.write_text(text, encoding="utf-8")
