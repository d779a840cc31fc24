from pathlib import Path

from kronspec.paper.workflow.job import job

with job(snakemake):
    from kronspec.data import Spectrum
    from kronspec.data.files import read_json, write_json
    from kronspec.paper.gallery import draw_comparison
    from kronspec.paper.workflow.gallery import binned_like, compare, reference_for
    from kronspec.report.style import PAGE, save, styled

    given, entry = snakemake.input, snakemake.params.reference
    summary, spectrum = read_json(given.summary), Spectrum.read(given.spectrum)
    path = Path(given.reference[0]).parent / entry["file"] if "file" in entry else given.reference
    if "half_widths" in entry:
        spectrum = binned_like(spectrum, entry, path)
    reference = reference_for(spectrum, entry, path)
    kept = ("planet", "credit", "source", "method", "scale", "warnings", "events")
    record = {"fit": snakemake.wildcards.name} | {k: summary[k] for k in kept if k in summary}
    record |= {"reference": entry["label"]} if entry else {}
    record |= compare(spectrum, reference) | read_json(given.time)
    record |= {k: summary["diagnostics"].get(k) for k in ("converged", "max_rhat", "min_ess_bulk")}
    write_json(snakemake.output.record, record)
    with styled(PAGE, 4.2) as figure:
        draw_comparison(figure, spectrum, reference, record)
        save(figure, snakemake.output.figure)
