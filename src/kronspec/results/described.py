"""What a fit stores about its parameters; and the same for release 0.1.0, which stored none."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from kronspec._parameters import HARMLESS, ORBIT, PER_CHANNEL, SYMBOLS, subscript


@dataclass(frozen=True, kw_only=True)
class Described:
    """Those of a `kronspec.model.Parameter`."""

    name: str
    label: str = ""
    unit: str = ""
    symbol: str = ""
    group: str = ""
    dataset: str = ""
    per: str = "dataset"
    linear: bool = False
    harmless: Mapping[str, str] = field(default_factory=dict)


def described_in(summary: dict[str, Any]) -> dict[str, Described]:
    """Every parameter by name, fixed or not, in the model's order."""
    if "described" in summary:
        return {name: Described(name=name, **facts) for name, facts in summary["described"].items()}
    fitted = (label.partition("[")[0] for label in summary["parameters"])
    nights = summary["nights"].split(" + ")
    names = dict.fromkeys([*summary["fixed"], *fitted, *summary.get("priors", ())])
    return {name: _released(name, nights) for name in names}


def _released(name: str, nights: list[str]) -> Described:
    night = max((night for night in nights if name.startswith(f"{night}_")), key=len, default="")
    own = name.removeprefix(f"{night}_")
    letter, _, rest = own.partition("_")
    letters = {"beta": r"\beta", "l": "l", "delta": r"\Delta\rho"}
    rest = rest.title() if letter == "delta" else rest
    symbol, unit = SYMBOLS.get(
        own, (subscript(letters[letter], rest) if letter in letters else "", "")
    )
    of_noise = letter in HARMLESS or own in ("sigma", "error_scale")
    return Described(
        name=name,
        unit=unit,
        symbol=symbol,
        group="noise" if of_noise else "baseline" if letter in ("F", "T", "beta") else "transit",
        dataset=night,
        per="planet" if own in ORBIT else "channel" if own in PER_CHANNEL else "dataset",
        harmless=HARMLESS.get(letter, {}),
    )
