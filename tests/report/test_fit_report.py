"""The stored terms, detrended.ecsv, and the report's own parts. The fits are canned."""

import re
import shutil
import warnings
from dataclasses import dataclass, replace
from unittest.mock import patch

import matplotlib as mpl
import numpy as np
import pytest
from astropy.table import Table
from matplotlib.font_manager import FontProperties, findfont, get_font
from numpy.testing import assert_allclose
from pypdf import PdfReader
from release.pins import FILES
from report import canned

from kronspec.model import Component
from kronspec.report import fit_page, fit_sections, write_report
from kronspec.report.methods import methods_of
from kronspec.report.pictures import Pictures
from kronspec.report.style import save, styled
from kronspec.report.white_plot import white_curve
from kronspec.results.figure_files import remove_figures, write_figures
from kronspec.results.folders import replacing
from kronspec.results.residuals import binned_rms
from kronspec.results.stored import StoredFit

ORBITS = (np.arange(-2, 3)[:, None] * 0.066 + np.arange(10) * 0.003).ravel()
ODD = '#1 "<b>$x^$ 5%'


@dataclass(frozen=True, kw_only=True)
class Fading(Component):
    rate: float

    def parameters(self, curves):
        return []

    def __call__(self, values, curves):
        return 1 - self.rate * curves.time


def trend(time):
    return (1.002 + 1e-4 * 24 * time) * (1 - 0.01 * time) * (1 - 0.02 * time)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Two visits whose mean is a known event times a known trend, with a gap and an outlier."""
    visits = [canned.observed(name, 3, ORBITS) for name in (ODD, "second")]
    visits[0].flux[1, 4] = np.nan
    plain = canned.canned_fit

    def with_trend(analysis, draws):
        fit = plain(analysis, draws)
        grids, best = fit.light_curves.copy(deep=True), fit.best.copy(deep=True)
        grids = grids.drop_vars([f"{prefix}stated_err" for prefix in analysis.model.datasets])
        for prefix in analysis.model.datasets:
            best[f"{prefix}F_oot"][:], best[f"{prefix}T_grad"][:] = 1.002, 1e-4
            grids[f"{prefix}mean"] *= trend(ORBITS)
            for name in ("flux", "raw_flux", "white"):
                grids[prefix + name] = grids[prefix + name] * trend(ORBITS)
            # As in a real fit, a prediction stands in for a missing point.
            grids[f"{prefix}flux"] = grids[f"{prefix}flux"].fillna(grids[f"{prefix}mean"])
        grids["second_outlier"][2, 7] = True
        return replace(fit, light_curves=grids, best=best)

    folder, terms = tmp_path_factory.mktemp("fit"), [Fading(rate=0.01), Fading(rate=0.02)]
    with patch.object(canned, "canned_fit", with_trend):
        canned.canned_folder(folder, visits, systematics=terms, planet="<i>b", errors="ignore")
    return StoredFit(folder), visits


def test_each_component_is_stored(stored):
    fit, visits = stored
    curves = fit.datasets()["second"]
    assert_allclose(curves["term_baseline"][0], 0.002 + 1e-4 * 24 * ORBITS, atol=1e-9)
    assert_allclose(curves["term_fading_2"][1], -0.02 * ORBITS, atol=1e-9)
    event = canned.event(ORBITS, visits[1].wavelength)
    assert_allclose(curves["term_transit"], event - 1, atol=1e-9)


def test_the_detrended_table_holds_the_event_and_the_white_noise(stored):
    fit, visits = stored
    table = Table.read(fit.folder / "detrended.ecsv")
    assert " ".join(table.colnames) == "dataset time wavelength flux detrended model residual"
    assert (table.meta["source"], table.meta["fit_id"]) == ("simulated", fit.summary["fit_id"])
    for curves in visits:
        rows = table[table["dataset"] == curves.name]
        own = {name: rows[name].value.reshape(3, -1) for name in table.colnames[1:]}
        expected = curves.flux - 3e-5 * np.sin(100 * ORBITS)
        expected[2, 7] += np.nan if curves.name == "second" else 0
        assert_allclose(own["time"][1], ORBITS, atol=1e-8)
        assert_allclose(own["wavelength"][:, 0], curves.wavelength)
        assert_allclose(own["flux"], curves.flux * trend(ORBITS), atol=1e-8)
        assert_allclose(own["model"], canned.event(ORBITS, curves.wavelength), atol=1e-8)
        assert_allclose(own["detrended"], expected, atol=1e-8)
        assert_allclose(own["residual"], own["detrended"] - own["model"], atol=1e-12)


def test_the_page_is_in_order_and_each_figure_is_a_marked_pdf(stored, monkeypatch):
    fit, _ = stored
    last = fit_sections.SECTIONS.index(fit_sections.methods)
    monkeypatch.setattr(fit_page, "SECTIONS", fit_sections.SECTIONS[: last + 1])
    page = write_report(fit.folder).read_text(encoding="utf-8")
    parts = ("Verdict", "<h2>Spectrum", "Data set #1", "Data set second", "<h2>Corr", "<h2>Methods")
    assert (places := [page.index(part) for part in parts]) == sorted(places)
    assert not re.search("<[bi]>|No stated errors", page)
    links = re.findall('href="(.*?)"', page)
    assert {fit.folder / link for link in links} == set(fit.folder.glob("figures/*"))
    assert len(links) == page.count("<img") == 10
    texts = {link: PdfReader(fit.folder / link).pages[0].extract_text() for link in links}
    assert all("SIMULATED" in text for text in texts.values())
    assert "Fading 2" in texts["figures/terms-second.pdf"]
    assert not any("Å" in text for text in texts.values())
    assert "2.4333 µm" in texts["figures/light-curves-second.pdf"]
    for link in links:
        fonts = PdfReader(fit.folder / link).pages[0]["/Resources"]["/Font"].values()
        assert {font.get_object()["/Subtype"] for font in fonts} == {"/Type0"}  # TrueType


def test_the_white_light_curve_is_the_weighted_mean_and_a_gap_leaves_no_jump(stored):
    fit, visits = stored
    sigma = np.array([1e-3, 2e-3, 1e-3])
    white = white_curve(fit.datasets()["second"].assign(sigma=("wavelength", sigma)))
    mean = np.average(visits[1].flux * trend(ORBITS), axis=0, weights=sigma**-2)
    event = canned.event(ORBITS, visits[1].wavelength)
    assert_allclose(np.delete(white.whole + white.residual, 7), np.delete(mean, 7), atol=1e-9)
    assert_allclose(white.event, np.average(event, axis=0, weights=sigma**-2), atol=1e-8)
    slow = 2e-5 * np.sin(100 * ORBITS)  # The third of the canned terms stays in the residuals.
    assert_allclose(white.mean, white.event * trend(ORBITS), atol=1e-8)
    assert_allclose(white.whole, white.mean + slow, atol=2e-7)
    others = ((visits[1].flux - event)[:2, 7] * trend(ORBITS[7]) - slow[7]) @ [0.8, 0.2]
    assert white.residual[7] == pytest.approx(others, abs=2e-7)
    assert white.error == pytest.approx(1e-3 / 1.5)


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("/x/mps1/MH0.0/teff5500/logg4.5/mps1_spectra.dat", "Kostogryz et al. 2022, A&A 666"),
        ("models/ATLAS9_4000_40_m05.fits", "Castelli & Kurucz 2003"),
        ("lte05500-4.50-0.0.PHOENIX-ACES-AGSS-COND-SPECINT-2011.fits", "Husser et al. 2013"),
    ],
)
def test_the_methods_cite_the_stellar_models_that_were_used(stored, path, words):
    assert words not in "".join(methods_of(stored[0])[1])
    fit = StoredFit(stored[0].folder)
    fit.summary["provenance"]["stellar_models"] = {path: ""}
    fit.summary["datasets"][0]["stellar_model"] = True
    assert words in "".join(methods_of(fit)[1])


def test_the_methods_say_what_this_fit_did(stored):
    text, references = methods_of(stored[0])
    for words in ("simulated", "fitted jointly", "shared their depth", "a/R* at 10", "no-U-turn"):
        assert words in text
    assert "stated errors" not in text
    assert {ref.split(",")[0] for ref in references} == set(
        re.findall(r"\(([A-Z][^()]* \d{4})\)", text)
    )
    text, references = methods_of(StoredFit(FILES / "look"))
    assert "Laplace" in text
    assert "stated errors, rescaled" in text
    assert "Hoffman" not in text + "".join(references)
    assert "wavelength" not in methods_of(StoredFit(FILES / "white"))[0]


def test_figures_go_with_their_fit_but_users_files_stay(tmp_path):
    pictures = Pictures(StoredFit(tmp_path))
    vars(pictures.fit)["summary"] = {}
    for name in ("a b", "A/b", "mine"):
        pictures.draw(name, 1, lambda _: None)
    (figures := tmp_path / "figures").mkdir()
    (figures / "mine.pdf").write_text("mine")
    write_figures(tmp_path, pictures.files)
    assert len(list(figures.iterdir())) == 3
    shutil.copy(figures / "a-b.pdf", figures / "kept.pdf")
    with replacing(tmp_path):
        pass
    assert {path.name for path in figures.iterdir()} == {"mine.pdf", "kept.pdf"}
    assert (figures / "mine.pdf").read_text() == "mine"
    shutil.rmtree(figures)
    figures.write_text("a file")
    write_figures(tmp_path, pictures.files)
    remove_figures(tmp_path)
    assert figures.read_text() == "a file"


def test_a_letter_that_the_small_font_lacks_is_drawn_and_a_users_font_is_kept(tmp_path):
    with styled(3, 1) as figure, warnings.catch_warnings(action="error", category=UserWarning):
        figure.text(0, 0.5, "χ² −4σ Ж")
        save(figure, tmp_path / "letters.pdf")
        assert ord("Ж") not in get_font(findfont(FontProperties())).get_charmap()
    page = PdfReader(tmp_path / "letters.pdf").pages[0]
    assert "".join(page.extract_text().split()) == "χ²−4σЖ"
    with mpl.rc_context({"font.family": "serif"}), styled(3, 1):
        assert mpl.rcParams["font.family"] == ["serif"]


def test_white_noise_bins_down_despite_holes_and_an_offset_for_each_orbit_does_not():
    rng = np.random.default_rng(0)
    time = (np.arange(8)[:, None] * 96 + np.arange(20) * 2).ravel()
    white = np.where(rng.random((500, 160)) < 0.2, np.nan, rng.normal(size=(500, 160)))
    sizes, rms = binned_rms(white, time)
    assert sizes[-1] == 20
    assert_allclose(np.mean(rms**2, axis=0), 1 / sizes, rtol=0.07)
    assert_allclose(binned_rms(np.repeat([[1.0, -1] * 4], 20, axis=1), time)[1], 1)
