from kronspec.paper.workflow.job import job

with job(snakemake):
    from kronspec.data import Spectrum
    from kronspec.data.files import read_json
    from kronspec.report.spectrum_plot import draw_spectrum
    from kronspec.report.style import save, styled

    spectrum = Spectrum.read(snakemake.input.spectrum, snakemake.input.covariance)
    with styled(7, 3.8) as figure:
        draw_spectrum(figure, spectrum, read_json(snakemake.input.summary))
        save(figure, snakemake.output[0])
