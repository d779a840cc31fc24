import shutil

import pytest
import yaml
from conftest import ROOT

from kronspec import KronspecError
from kronspec.paper.workflow.config import load_config
from kronspec.paper.workflow.exhibits import Exhibits
from kronspec.paper.workflow.plan import make_plans, routine


def plans(**overrides):
    return make_plans(load_config(ROOT, overrides))


def changed(**overrides):
    before, after = plans(), plans(**overrides)
    return {"/".join(key) for key in after if after[key] != before.get(key)}


def test_a_changed_prior_touches_only_the_fits_that_use_it():
    prior = {"priors": {"l_CM": {"log_uniform": ["1e2", "1e4"]}}}
    assert changed(analyses={"2d_short_scale": prior}) == {"600B/2d_short_scale"}
    assert changed(priors={"h": {"log_uniform": [1e-5, 1e-2]}}) == {
        f"{night}/{name}"
        for night in ("600B", "600RI")
        for name in ("white", "white_no_radius_prior", "1d")
    }


def test_the_free_orbit_of_600ri_depends_on_that_of_600b_and_no_real_fit_on_600ri():
    for (group, name), plan in plans(scale="full").items():
        others = {key for roles in plan.needs.values() for key in roles.values()}
        if group == "600B":
            assert {night for night, _ in others} <= {"600B"}
        if (group, name) == ("600RI", "2d_free_orbit"):
            assert ("600B", "2d_free_orbit") in others


def test_the_wavelength_kernel_check_runs_at_full_scale_only():
    assert set(plans(scale="full")) - set(plans()) == {
        (n, "2d_correlated_wss") for n in ("600B", "600RI")
    }


def test_a_fit_on_request_is_planned_but_is_in_no_named_target():
    config = load_config(ROOT, {"scale": "full"})
    every = make_plans(config)
    assert set(every) - set(routine(config, every)) == {("600RI", "2d_correlated_wss")}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"scales": "test"}, "Did you mean 'scale'"),
        ({"scale": "huge"}, "in scale, 'huge' is not one of"),
        ({"planet": {"Period": 3}}, "unknown key 'Period' in planet. Did you mean 'period'"),
        ({"priors": {"h_cm": {"fixed": 1}}}, "Did you mean 'h_CM'"),
        ({"analyses": {"1d": {"priors": {"h_CM": {"fixed": 1}}}}}, "1d has no parameter 'h_CM'"),
        ({"analyses": {"2d": {"priors": {"b": {"fixed": 1}}}}}, "would be ignored"),
        ({"analyses": {"2d": {"orbit": "1d"}}}, "to be a white fit"),
        ({"analyses": {"2d": {"start_from": "2d_direct"}}}, "wait for each other"),
        ({"analyses": {"2d": {"nights": ["600b"]}}}, "Did you mean '600B'"),
    ],
)
def test_mistakes_are_named(overrides, message):
    with pytest.raises(KronspecError, match=message):
        plans(**overrides)


def test_spellings_of_the_file_agree_and_a_repeated_key_is_refused(tmp_path):
    for folder in ("config", "workflow/schemas"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    path = tmp_path / "config/config.yaml"
    text = path.read_text(encoding="utf-8")
    for encoding in ("utf-8-sig", "utf-16"):
        path.write_text(text.replace("1.0e-", "1e-"), encoding=encoding, newline="\r\n")
        assert load_config(tmp_path, {}) == load_config(ROOT, {})
    path.write_text(text + "seed: 2\n", encoding="utf-8")
    with pytest.raises(KronspecError, match="repeats 'seed'"):
        load_config(tmp_path, {})


def test_a_users_night_gets_every_analysis_and_figure_and_changes_no_other():
    own = yaml.safe_load((ROOT / "config/wasp80b.yaml").read_bytes())
    assert changed(**own) == {f"GTC/{name}" for night, name in plans() if night == "600RI"}
    settings = plans(**own)["GTC", "2d"].settings
    assert (settings["planet"]["name"], settings["priors"]) == ("WASP-80b", {"GTC": {}})

    before, after = (Exhibits(load_config(ROOT, o), plans(**o), "quoted") for o in ({}, own))
    assert before.figures.items() <= after.figures.items()
    assert before.tables.items() <= after.tables.items()
    expected = {name.replace("600RI", "GTC") for name in [*before.figures, *before.tables]}
    assert expected | {"priors_GTC", "noise_GTC"} <= {*after.figures, *after.tables}
    with pytest.raises(KronspecError, match="different planets"):
        plans(**own, joint={"2d": {"nights": ["600B", "GTC"]}})
