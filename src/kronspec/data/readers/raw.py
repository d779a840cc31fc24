"""What the reader of each format is told, and what it hands on."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kronspec._roles import COLUMN_ROLES
from kronspec.data.lightcurves import LightCurves
from kronspec.data.units import PER_DAY, TO_ANGSTROM
from kronspec.errors import KronspecError, suggest

INSTRUMENTS = ("wfc3", "stis", "miri", "nirspec", "niriss", "nircam")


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
    instrument: str | None = None

    def __post_init__(self) -> None:
        given: list[tuple[str, str | None, Any]] = [
            ("--column", r, COLUMN_ROLES) for r in self.columns
        ]
        given += [
            (
                "--wavelength-unit",
                self.wavelength_unit and self.wavelength_unit.lower(),
                TO_ANGSTROM,
            ),
            ("--time-unit", self.time_unit and self.time_unit.lower(), [*PER_DAY, "phase"]),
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
    law: str = "quadratic"

    def __getitem__(self, rows: Any) -> "Channels":
        arrays: Any = {k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)


class Clock(NamedTuple):
    """The ``time_zero``, ``time_axis`` and ``time_origin`` of `LightCurves`."""

    zero: float | None
    axis: str
    origin: float | None


@dataclass(kw_only=True)
class Raw:
    """M × N fluxes in any order, unit and normalisation. NaN marks a gap."""

    flux: NDArray
    error: NDArray | None = None
    time: NDArray
    time_label: str = ""  # the name and unit, as written
    channels: Channels | None = None
    regressors: dict[str, NDArray] = field(default_factory=dict)
    instrument: str = ""
    relative: bool = False  # to another star or to itself, so that its level counts no photons
    notes: list[str] = field(default_factory=list)
    numbers: NDArray | None = (
        None  # by which --wavelengths pairs with the channels, if not in order
    )
    options: tuple[str, ...] = ()  # those of Hints that only some layouts take, and this one did
    files: tuple[Path, ...] = ()
    part: str = ""  # which of its file's visits or data sets it is
    apart: bool = False  # from its file's other parts, whatever their times
    origins: tuple[str, ...] = ()
    clock: Clock | None = None  # once the times are in days
    stored: LightCurves | None = None  # the same data, if kronspec wrote the file

    @property
    def label(self) -> str:
        """For messages. A file's name need not be valid UTF-8."""
        ends = dict.fromkeys(self.files[:1] + self.files[-1:])
        return " … ".join(p.name for p in ends).encode(errors="replace").decode() or "arrays"

    def select(self, rows: Any = slice(None), columns: Any = slice(None)) -> "Raw":
        """Some channels, at some exposures."""
        return replace(
            self,
            flux=self.flux[rows][:, columns],
            error=None if self.error is None else self.error[rows][:, columns],
            time=self.time[columns],
            channels=None if self.channels is None else self.channels[rows],
            regressors={name: values[columns] for name, values in self.regressors.items()},
            origins=self.origins and tuple(np.array(self.origins)[rows].tolist()),
            notes=list(self.notes),
        )


def instrument_in(*texts: object) -> str:
    """The one of `INSTRUMENTS` that texts such as "HST/WFC3 G141" name, or nothing."""
    named = {name for name in INSTRUMENTS for text in texts if name in str(text).lower()}
    return named.pop() if len(named) == 1 else ""


def instrument_of(labels: Mapping[Any, Any]) -> str:
    """Return the instrument that a header or a file's attributes name, or nothing."""
    keys = ("inst", "instrume", "instrument")
    return instrument_in(*(labels[key] for key in labels if str(key).lower() in keys))


def unused(names: Iterable[str]) -> list[str]:
    """A note on the parts of a file that play no role, if it has any."""
    return [f"Not used: {listed}."] if (listed := ", ".join(names)) else []
