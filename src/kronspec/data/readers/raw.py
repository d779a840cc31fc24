"""What the reader of each format is told, and what it hands on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from kronspec.data.readers.names import ROLES
from kronspec.data.units import PER_DAY, TO_ANGSTROM
from kronspec.errors import KronspecError, suggest

ASSUMED = "Assumed: "
"""Begins a note on something that the files leave open. Reports show these as warnings."""


@dataclass(frozen=True, kw_only=True)
class Hints:
    """The options of `read_light_curves`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    heading: Sequence[str] = ()
    wavelengths: Any = None
    wavelength_unit: str | None = None
    times: Any = None
    time_unit: str | None = None
    time_zero: float | None = None
    first_axis: str | None = None
    dataset: str | None = None
    drop_channels: Sequence[int] = ()

    def __post_init__(self) -> None:
        given: list[tuple[str, str | None, Any]] = [("--column", r, ROLES) for r in self.columns]
        given += [
            (
                "--wavelength-unit",
                self.wavelength_unit and self.wavelength_unit.lower(),
                TO_ANGSTROM,
            ),
            ("--time-unit", self.time_unit and self.time_unit.lower(), PER_DAY),
            ("--first-axis", self.first_axis, ("time", "wavelength")),
        ]
        for option, value, known in given:
            if value is not None and value not in known:
                raise KronspecError(f"{option}: {value!r} is unknown. {suggest(value, known)}")


@dataclass(kw_only=True)
class Channels:
    """In the file's own unit, which is empty if it states none."""

    centre: NDArray
    unit: str = ""
    edges: NDArray | None = None
    limb_darkening: NDArray | None = None


@dataclass(kw_only=True)
class Raw:
    """M × N fluxes in any order, unit and normalisation. NaN marks a gap."""

    flux: NDArray
    error: NDArray | None = None
    time: NDArray
    time_label: str = ""  # the name and unit, as written
    channels: Channels | None = None
    regressors: dict[str, NDArray] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
