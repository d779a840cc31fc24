"""No result is lost or left mixed, and no file of the user's is touched. The fits are canned."""

import errno
import itertools
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from release.pins import FILES as RELEASED

from kronspec import KronspecError
from kronspec.analyses import FitSpec
from kronspec.analyses.analysis import Analysis
from kronspec.cli import main
from kronspec.data import LightCurves, Spectrum
from kronspec.data.posterior import read_posterior
from kronspec.inference import Fit, NotConvergedError
from kronspec.inference.diagnostics import APPROXIMATE, Diagnostics
from kronspec.report import fit_page, write_report
from kronspec.results.folders import claim, replacing
from kronspec.results.layout import MANIFEST, REPORT, RESULTS
from kronspec.results.manifest import is_ours
from kronspec.results.stored import StoredFit

OUT, OLD = Path("out"), RELEASED / "look"
ORBIT = "--period 3.4059095 --t0 2457433.75 --a-rs 8.19 --impact 0.761 --orbit fixed"
ORBIT += " --law quadratic --wss per_channel"  # the model of the canned fit
WRITES = ("os.rename", "os.link", "os.symlink", "os.remove", "os.mkdir", "os.rmdir")
_watchers = []


def _audit(event, arguments):
    if _watchers and (event in WRITES or (event == "open" and arguments[2] & os.O_CREAT)):
        watcher = _watchers.pop()  # its own writes do not count
        try:
            watcher()
        finally:
            _watchers.append(watcher)


sys.addaudithook(_audit)


@contextmanager
def before_each_write(watcher):
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.clear()


def contents(folder):
    """What any program sees there."""
    return {p.name: p.read_bytes() for p in folder.glob("[!.]*") if p.is_file()}


def ours_in(folder):
    return [name for name in contents(folder) if name != "notes.txt" and is_ours(folder, name)]


def fit(out=OUT, data=RELEASED / "gaps.nc", more=()):
    return main(["fit", str(data), *ORBIT.split(), "--laplace", "--out", str(out), *more])


@pytest.fixture(autouse=True)
def canned(monkeypatch, tmp_path):
    """A released folder with a file of the user's, and a fit whose depths are 1% deeper."""
    shutil.copytree(OLD, OUT)
    (OUT / "notes.txt").write_text("mine")
    groups = read_posterior(OLD / "posterior.nc")
    groups["posterior"]["depth"] *= 1.01
    result = Fit(**groups, diagnostics=APPROXIMATE, effort={})
    monkeypatch.setattr(Analysis, "run", lambda _: result)
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    return result


@pytest.fixture
def no_figures(monkeypatch):
    page = (OLD / "report.html").read_text(encoding="utf-8")
    monkeypatch.setattr(fit_page, "_page", lambda fit, _: page + fit.summary["fit_id"])


def test_a_kill_at_any_write_leaves_the_old_results_or_the_new(no_figures):
    old, left = contents(OUT), []
    with before_each_write(lambda: left.append(shutil.copytree(OUT, f"{len(left)}", True))):
        assert fit() == 0
    new = contents(OUT)
    assert sorted(os.listdir(OUT)) == sorted([*old, "fit.yaml", "detrended.ecsv", MANIFEST])  # noqa: PTH208
    assert [name for name in old if old[name] == new[name]] == ["notes.txt"]
    allowed = [old, {name: new[name] for name in new if name != "report.html"}, new]
    stages = [allowed.index(contents(Path(folder))) for folder in left]
    assert stages == sorted(stages)
    assert set(stages) == {0, 1, 2}
    for folder, stage in zip(map(Path, left), stages, strict=True):
        with claim(folder):  # the next writer tidies up
            pass
        assert contents(folder) == allowed[stage]
        assert not [p for p in folder.iterdir() if p.is_symlink() or p.name not in (*new, MANIFEST)]
        assert contents(folder).keys() - ours_in(folder) == {"notes.txt"}


def replace_by_white():
    with replacing(OUT) as new:
        for name, content in contents(RELEASED / "white").items():
            (new / name).write_bytes(content)


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space")])
def test_a_failure_at_any_write_leaves_the_old_results_or_the_new(fault):
    old, new, seen = contents(OUT), contents(RELEASED / "white") | {"notes.txt": b"mine"}, set()
    pristine = shutil.copytree(OUT, "pristine")
    for failing in itertools.count():
        shutil.rmtree(OUT)
        shutil.copytree(pristine, OUT)
        count = itertools.count()

        def fail(count=count, failing=failing):
            if next(count) == failing:
                raise fault

        with suppress(KeyboardInterrupt, KronspecError), before_each_write(fail):
            replace_by_white()
        seen.add([old, new].index(contents(OUT)))
        if next(count) <= failing:
            break
    assert seen == {0, 1}


def test_without_links_files_may_be_missing_but_are_never_mixed(monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "link", refuse)
    old, new, left = contents(OUT), contents(RELEASED / "white") | {"notes.txt": b"mine"}, []
    with before_each_write(lambda: left.append(contents(OUT))):
        replace_by_white()
    assert contents(OUT) == new
    for found in left:
        assert found.items() <= old.items() or found.items() <= new.items()
        assert "summary.json" not in found or found in (old, new)


@pytest.mark.parametrize("out", [".", "../link", "../new/deeper"])
def test_the_folder_may_be_the_working_one_a_link_or_new(out, no_figures, monkeypatch):
    Path("link").symlink_to(OUT)
    monkeypatch.chdir(OUT)
    assert fit(out) == fit(out) == 0
    deeper = (
        Spectrum.read(f"{out}/spectrum.ecsv").depth / Spectrum.read(OLD / "spectrum.ecsv").depth
    )
    assert deeper == pytest.approx(1.01)
    assert Path("notes.txt").read_text() == "mine"
    assert Path("../link").is_symlink()


@pytest.mark.parametrize("name", [REPORT, *RESULTS])
def test_a_file_of_the_users_is_refused_before_any_fit(name, monkeypatch, capsys):
    monkeypatch.setattr(Analysis, "run", lambda _: pytest.fail("fitted"))
    (OUT / name).write_text('{"format_version": 1, "source": "my own pipeline"}')
    before = contents(OUT)
    assert fit() == 1
    assert f"{name}: exists, and kronspec did not write it" in capsys.readouterr().err
    assert contents(OUT) == before


@pytest.mark.parametrize("name", [REPORT, "spectrum.ecsv"])
def test_a_result_that_the_user_has_edited_is_not_overwritten(name, no_figures, capsys):
    assert fit() == 0
    with (OUT / name).open("a") as file:
        file.write("# my remark\n")
    before = contents(OUT)
    assert fit() == 1
    assert f"{name}: has been changed since kronspec wrote it" in capsys.readouterr().err
    assert contents(OUT) == before


def test_an_edited_fit_file_stays_and_so_does_a_copy_of_another_fits_file(no_figures):
    assert fit() == 0
    (OUT / "fit.yaml").write_text(edited := (OUT / "fit.yaml").read_text() + "# my remark\n")
    copy = Path(shutil.copy(OLD / "spectrum.ecsv", OUT / "phase_curve.ecsv"))
    assert fit(data=OUT / "fit.yaml") == 0
    assert (OUT / "fit.yaml").read_text() == edited and is_ours(OUT, "fit-repeat.yaml")
    assert copy.read_bytes() == (OLD / "spectrum.ecsv").read_bytes()


def test_a_report_that_is_killed_leaves_every_file_of_a_released_folder_ours(monkeypatch):
    left = []
    for page in ("first", "second"):  # Neither has any sign of who wrote it.
        monkeypatch.setattr(fit_page, "_page", lambda *_, page=page: page)
        with before_each_write(lambda: left.append(shutil.copytree(OUT, f"{len(left)}"))):
            write_report(OUT)
    assert len({contents(Path(folder))[REPORT] for folder in left}) == 3
    for folder in map(Path, left):
        assert contents(folder).keys() - ours_in(folder) == {"notes.txt"}


@pytest.mark.parametrize("damage", ["{", '{"format_version": 1, "files": ["notes.txt"]}'])
def test_a_damaged_manifest_is_named_and_deleting_it_is_the_remedy(damage, no_figures, capsys):
    assert fit() == 0
    (OUT / MANIFEST).write_text(damage)
    assert fit() == 1
    assert f"{MANIFEST}: " in (said := capsys.readouterr().err) and "Delete it" in said
    (OUT / MANIFEST).unlink()
    assert fit() == 0


def test_the_library_leaves_a_users_report_alone():
    (OUT / "report.html").write_text("mine")
    replace_by_white()
    with pytest.raises(KronspecError, match="did not write it"):
        write_report(OUT)
    assert (OUT / "report.html").read_text() == "mine"


def test_a_folder_in_use_is_refused_until_its_holder_dies(no_figures, capsys):
    code = "from pathlib import Path; from kronspec.results.folders import claim\n"
    code += "with claim(Path('out')): print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as holder:
        holder.stdout.readline()
        assert fit() == fit(OUT.resolve()) == main(["report", "out"]) == 1
        assert capsys.readouterr().err.count("is in use by another fit") == 3
        holder.kill()
    assert fit() == 0


def test_a_fit_that_does_not_converge_says_that_the_results_are_older(canned, monkeypatch, capsys):
    def run(_):
        checks = Diagnostics({"l_t": 1.3}, {"l_t": 9.0}, ("l_t",), 0)
        raise NotConvergedError("gaps", Fit(**vars(canned) | {"diagnostics": checks}))

    monkeypatch.setattr(Analysis, "run", run)
    old = contents(OUT)
    assert fit() == 1
    assert "those of an EARLIER fit" in capsys.readouterr().err
    assert dict(contents(OUT).items() - old.items()).keys() == {"unconverged.nc"}
    monkeypatch.setattr(fit_page, "SECTIONS", ())
    assert "DID NOT CONVERGE" in write_report(OUT).read_text(encoding="utf-8")
    monkeypatch.setattr(Analysis, "run", lambda _: canned)
    assert fit() == 0
    assert contents(OUT).keys() == {*old, "fit.yaml", "detrended.ecsv"}
    assert "DID NOT CONVERGE" not in (OUT / "report.html").read_text(encoding="utf-8")


def test_a_full_disk_keeps_the_old_results_and_sends_the_new_elsewhere(monkeypatch, capsys):
    def fsync(file):
        if OUT.resolve() in Path(file.name).resolve().parents and "spectrum" in file.name:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    old = contents(OUT)
    assert fit() == 1
    (refuge,) = Path("temporary").resolve().iterdir()
    printed = capsys.readouterr().err
    assert "No space left" in printed
    assert str(refuge) in printed
    StoredFit(refuge).check_whole()
    assert contents(OUT) == old
    assert len(list(OUT.iterdir())) == len(old)


def test_a_netcdf_file_that_does_not_fit_is_an_ordinary_error():
    curves, limits = (
        LightCurves.read(RELEASED / "gaps.nc"),
        resource.getrlimit(resource.RLIMIT_FSIZE),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (5000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            curves.write("full/curves.nc")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(Path("full").iterdir())


def test_the_draws_outlive_a_failure_in_what_is_made_from_them(monkeypatch, capsys):
    monkeypatch.setattr(Spectrum, "write", lambda *_: 1 / 0)
    assert fit() == 1
    (draws,) = Path("temporary").resolve().glob("*/posterior.nc")
    assert f"posterior.nc went to {draws.parent}" in capsys.readouterr().err


@pytest.mark.parametrize(
    "name", ["posterior.nc", "spectrum.ecsv", "covariance.ecsv", "summary.json"]
)
def test_a_mixture_gets_no_report(name, no_figures, capsys):
    assert fit("new") == 0
    shutil.copy(f"new/{name}", OUT)
    assert main(["report", "out"]) == 1
    assert "different fits" in capsys.readouterr().err


def test_nor_is_a_spectrum_read_with_another_fits_covariance(no_figures, canned):
    assert fit("first") == 0
    canned.posterior["depth"] *= 1.001
    assert fit("second") == 0
    with pytest.raises(KronspecError, match="different fits"):
        Spectrum.read("first/spectrum.ecsv", "second/covariance.ecsv")


def test_nor_does_a_mixture_from_the_release_whose_fits_have_no_label():
    shutil.copy(RELEASED / "white/posterior.nc", OUT)
    with pytest.raises(KronspecError, match="different fits"):
        write_report(OUT)


def test_a_report_that_fails_says_that_the_results_are_safe(monkeypatch, capsys):
    monkeypatch.setattr(fit_page, "_page", lambda *_: 1 / 0)
    assert fit() == 1
    assert "safe: remove the cause, then run `kronspec report out`" in capsys.readouterr().err
    StoredFit(OUT).check_whole()
    assert main(["report", "absent"]) == 1
    assert "absent: holds no finished fit" in capsys.readouterr().err
    assert not Path("absent").exists()


def test_names_that_are_not_utf8_cost_nothing():
    name, curves = os.fsdecode(b"caf\xe9"), LightCurves.read(RELEASED / "complete.nc")
    rows = [
        f"{time},{wavelength},{flux}"
        for wavelength, row in zip(curves.wavelength, curves.flux, strict=True)
        for time, flux in zip(curves.time + 2457433.75, row, strict=True)
    ]
    try:
        Path(f"{name}.csv").write_text("\n".join(["bjd,wavelength,flux", *rows]))
    except OSError:
        pytest.skip("this file system allows only UTF-8 in names")
    assert fit(name, f"{name}.csv") == 0
    assert "caf?.csv" in Path(name, "report.html").read_text(encoding="utf-8")
    assert FitSpec.read(f"{name}/fit.yaml").data[0].files[0].samefile(f"{name}.csv")


def test_a_users_own_fit_file_stays_and_ours_takes_another_name(no_figures):
    (OUT / "fit.yaml").write_text(mine := f"data: {RELEASED / 'gaps.nc'}")
    assert fit(data=OUT / "fit.yaml") == fit(data=OUT / "fit-repeat.yaml") == 0
    assert (OUT / "fit.yaml").read_text() == mine


@pytest.mark.parametrize("plot", ["a.png", "a.PDF", "a.svg"])
def test_a_plot_replaces_only_our_own(plot, capsys):
    words = ["inspect", str(RELEASED / "gaps.nc"), "--plot", plot]
    assert main(words) == main(words) == 0
    Path(plot).write_bytes(mine := Path(plot).read_bytes().replace(b"by kronspec", b"by the user"))
    assert main(words) == 1
    assert "did not write it" in capsys.readouterr().err
    assert Path(plot).read_bytes() == mine


def test_the_default_plot_is_always_ours():
    Path("inspect.png").write_text("from release 0.1.0, which marked nothing")
    assert main(["inspect", str(RELEASED / "gaps.nc")]) == 0
    assert Path("inspect.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("plot", ["out/notes.txt/a.png", "folder.png", "x" * 300 + ".png"])
def test_a_plot_that_cannot_be_written_is_explained(plot, capsys):
    Path("folder.png").mkdir()
    assert main(["inspect", str(RELEASED / "gaps.nc"), "--plot", plot]) == 1
    assert f"kronspec: {plot}: " in capsys.readouterr().err
