from kronspec.paper.workflow.job import job

with job(snakemake):
    from pathlib import Path

    from kronspec.data.storage import read_batches, write_arrays, write_table
    from kronspec.paper.studies.simulations.batch import Simulation
    from kronspec.paper.studies.simulations.design import Design
    from kronspec.paper.studies.simulations.examples import examples
    from kronspec.paper.studies.simulations.hosts import Hosts
    from kronspec.paper.studies.simulations.summary import summarise

    params, output = snakemake.params, snakemake.output
    design, hosts = Design.from_config(params.design), Hosts.read(snakemake.input.hosts)
    labels = {"scale": params.scale}
    if params.scale == "test":
        labels["warning"] = "scale=test: unfit for science"
    results = []
    for i, (name, case) in enumerate(params.cases.items()):
        batches = [path for path in snakemake.input.batches if Path(path).parent.name == name]
        fits = read_batches(batches).assign_attrs(labels)
        write_arrays(output.fits[i], fits)
        write_arrays(output.examples[i], examples(Simulation(name, case, design, hosts), fits))
        results.append(fits)
    write_table(output.summary, summarise(results))
