"""Nights and barycentric times."""

from datetime import date, datetime, time, timedelta

from astropy import units
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time
from astropy.utils import iers
from numpy.typing import NDArray

from kronspec.errors import KronspecError
from kronspec.paper.fors2.instrument import PARANAL


def night_limits(morning: str | date) -> tuple[datetime, datetime]:
    """UTC of local noon at Paranal before and after the night that ends on a date."""
    try:
        end = datetime.combine(date.fromisoformat(str(morning)), time(16))
    except ValueError as error:
        raise KronspecError(
            f"config/reduction.yaml: {morning!r} is not a date. Write it like 2016-02-15."
        ) from error
    return end - timedelta(days=1), end


def mid_exposure_bjd(mjd: NDArray, exposure: NDArray, *, ra: float, dec: float) -> NDArray:
    """BJD_TDB at mid-exposure, from starts in MJD (UTC) and lengths in seconds. No download."""
    with (
        iers.conf.set_temp("auto_download", False),
        iers.conf.set_temp("auto_max_age", None),
        iers.conf.set_temp("iers_degraded_accuracy", "ignore"),  # it costs under a microsecond
    ):
        site = EarthLocation.from_geodetic(**PARANAL)
        middle = Time(mjd, format="mjd", scale="utc", location=site) + exposure / 2 * units.s
        return (middle.tdb + middle.light_travel_time(SkyCoord(ra, dec, unit="deg"))).jd
