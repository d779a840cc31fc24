"""The options that say how a data set's files are read."""

from pydantic import AliasChoices, BaseModel

from kronspec._roles import COLUMN_ROLES
from kronspec.spec.option import READING, option
from kronspec.spec.values import Choice, Indices, Number, NumbersOrFile, Pairs, Text, Words


class Reading(BaseModel):
    """Part of `DataSpec`."""

    column: Pairs = option(
        f"the column for a role: {', '.join(COLUMN_ROLES)}",
        {},
        (READING, "ROLE=NAME"),
        validation_alias=AliasChoices("column", "columns"),
    )
    heading: Words = option("the columns of files with no heading row", [], (READING, "NAME,…"))
    wavelengths: NumbersOrFile | None = option("one for each channel", None, (READING, "W,…|FILE"))
    wavelength_unit: Text | None = option("angstrom, nm or um", None, (READING, "UNIT"))
    times: NumbersOrFile | None = option("those of a bare matrix or array", None, (READING, "FILE"))
    time_unit: Text | None = option("d, h, min, s or phase", None, (READING, "UNIT"))
    time_zero: Number | None = option("the date from which the times count", None, (READING, "BJD"))
    first_axis: Choice | None = option("that of a square array", None, (READING, ""))
    dataset: Text | None = option(
        "one of a file's sets, orders or detectors", None, (READING, "NAME")
    )
    drop_channels: Indices = option("channels, counted from 0, the bluest", [], (READING, "I,…"))
    instrument: Text | None = option(
        "wfc3, stis, miri, nirspec, niriss, nircam or another", None, (READING, "NAME")
    )
    credit: Text | None = option("whose data these are", None, (READING, "TEXT"))
