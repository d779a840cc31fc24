"""Typesetting, and deciding whether to. The whole manuscript is built in test_end_to_end.py."""

import shutil

import pytest
from conftest import ROOT
from pypdf import PdfReader

from kronspec import KronspecError
from kronspec.paper.workflow import manuscript
from kronspec.paper.workflow.config import load_config
from kronspec.paper.workflow.exhibits import Exhibits
from kronspec.paper.workflow.get_tex import wants_paper
from kronspec.paper.workflow.plan import make_plans
from kronspec.paper.workflow.typeset import typeset
from kronspec.report.latex import escape

HOSTILE = r"\input{x} 50% & #1 a_b $c^2$ ~ <d> | [e]"


@pytest.fixture
def build(tex, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder, values = tmp_path / "paper", tmp_path / "results/tables/values.tex"
    shutil.copytree(ROOT / "paper", folder, ignore=shutil.ignore_patterns("*.tex", "*.pdf"))
    values.parent.mkdir(parents=True)
    values.write_text(rf"\setval{{a_b/c}}{{{escape(HOSTILE)}}}\setval{{holds}}{{false}}")

    def run(body):
        (folder / "ms.tex").write_text(
            r"\documentclass{article}\usepackage[T1]{fontenc}"
            r"\usepackage{mathptmx,natbib,findings,showyourwork}\begin{document}"
            rf"\variable{{output/values.tex}}\citet{{Fortune2024}} {body}"
            r"\bibliographystyle{abbrvnat}\bibliography{bib}\end{document}"
        )
        typeset(folder, folder / "ms.pdf", tmp_path / "tex.log", offline=True)
        return PdfReader(folder / "ms.pdf").pages[0].extract_text()

    return run


def test_values_stay_text_and_a_faulty_text_leaves_the_last_pdf(build, tmp_path, caplog):
    text = build(r"\val{a_b/c} \when{holds}{Agrees}{Differs}\par\hbox to 1pt{wide}")
    assert f"{HOSTILE}Differs".replace(" ", "") in "".join(text.split())
    assert "Overfull" in caplog.text
    good = (tmp_path / "paper/ms.pdf").read_bytes()
    for body, message in {
        r"\val{no_such}": "has no value no_such",
        r"\ref{nowhere}": "Reference .nowhere.*undefined",
        r"\citet{Nobody}": "Citation .Nobody.*undefined",
    }.items():
        with pytest.raises(KronspecError, match=message):
            build(body)
    assert (tmp_path / "paper/ms.pdf").read_bytes() == good


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("", True),
        ("--cores 2 --config scale=full", True),
        ("-k paper/ms.pdf", True),
        ("spectrum", False),
        ("--cores 2 fits --config scale=full", False),
        ("-n", False),
        ("--lint", False),
        ("--version", False),
    ],
)
def test_tex_is_installed_only_for_a_run_that_typesets(arguments, expected):
    assert wants_paper(arguments.split()) is expected


@pytest.mark.parametrize(
    ("overrides", "missing"),
    [({}, []), ({"simulations": {"cases": {"4": None}}}, ["results/tables/simulation_4.tex"])],
)
def test_the_config_supplies_what_the_text_names(overrides, missing):
    config = load_config(ROOT, overrides)
    exhibits = Exhibits(config, make_plans(config), "quoted.yaml")
    available = {f"results/figures/{name}.pdf" for name in exhibits.figures}
    available |= {f"results/tables/{name}.tex" for name in exhibits.tables}
    assert manuscript.unsupported(ROOT / "paper", available) == missing


def test_showyourwork_sees_every_source():
    linked = {path.resolve() for path in (ROOT / "src/tex").iterdir() if path.is_symlink()}
    assert linked == {path for path in (ROOT / "paper").iterdir() if path.name != "ms.pdf"}
