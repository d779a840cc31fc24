"""The options for the star's limb darkening."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, PlainValidator, model_validator

from kronspec.errors import KronspecError
from kronspec.spec.option import MODEL, option
from kronspec.spec.values import Choice, File, listed


def _star(value: Any) -> tuple[float, float, float]:
    try:
        teff, logg, feh = map(float, value.split(",") if isinstance(value, str) else listed(value))
    except (TypeError, ValueError):
        raise ValueError("is not three numbers") from None
    if not (1000 <= teff <= 1e5 and -1 <= logg <= 10 and -10 <= feh <= 2):
        raise ValueError("is no star")
    return teff, logg, feh


class StarOptions(BaseModel):
    """Part of `FitSpec`."""

    law: Choice | None = option(
        "of limb darkening; by default auto, or that of the data", None, (MODEL, "")
    )
    star: Annotated[tuple[float, float, float], PlainValidator(_star)] | None = option(
        "Teff in K, log g and [Fe/H], such as 5770,4.4,0, for priors on the limb darkening",
        None,
        (MODEL, "TEFF,LOGG,FEH"),
    )
    intensities: File | None = option(
        "a folder of stellar models in ATLAS9 or ExoTiC-LD form", None, (MODEL, "DIR")
    )

    @model_validator(mode="after")
    def _check_star(self) -> Self:
        if self.intensities and not self.star:
            raise KronspecError("--intensities needs a star. Give --star TEFF,LOGG,FEH.")
        return self
