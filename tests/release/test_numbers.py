"""The models compute what those of release 0.1.0 did, under the same names."""

import pytest
from numpy.testing import assert_allclose
from release import pins

RECORD = pins.recorded("numbers")


@pytest.fixture(scope="module")
def models():
    return pins.models(RECORD["default_priors"])


def test_the_default_priors_are_the_same_but_that_depths_may_be_negative():
    defaults = pins.defaults()
    for name, old in RECORD["default_priors"].items():
        low, high = defaults[name]["depth"]["uniform"]
        assert low < 0 and high == old["depth"]["uniform"][1]
        assert defaults[name] | {"depth": old["depth"]} == old


@pytest.mark.parametrize("name", RECORD["models"])
def test_a_model_has_the_same_variables_and_values(models, name):
    model, old = models[name], RECORD["models"][name]
    layout = pins.layout(model)
    assert layout["free"] == old["free"]
    assert {name: layout["dims"].get(name) for name in old["dims"]} == old["dims"]
    if "point" in old:
        assert_allclose(pins.log_density(model, old["point"]), old["log_density"], 1e-8, 1e-5)
    if "values" in old:
        for key, value in pins.numbers(model, old["values"]).items():
            tolerances = (0, 1e-11) if key == "mean" else (1e-8, 1e-5)
            assert_allclose(value, old["numbers"][key], *tolerances, err_msg=key)
