"""Transit times on the barycentric dynamical scale, BJD_TDB."""

from typing import Any

from astropy import units
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time
from astropy.utils import iers


def hjd_utc_to_bjd_tdb(hjd: float, *, ra: float, dec: float) -> float:
    """Convert for a star at ICRS ``ra`` and ``dec`` in degrees, without any download.

    The observer's place on Earth cancels between the two corrections, so the geocentre serves.
    """
    star = SkyCoord(ra, dec, unit="deg")
    geocentre = EarthLocation.from_geocentric(0, 0, 0, unit=units.m)
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        at_sun = at_earth = Time(hjd, format="jd", scale="utc", location=geocentre)
        for _ in range(3):
            at_earth = at_sun - at_earth.light_travel_time(star, "heliocentric")
        return float((at_earth.tdb + at_earth.light_travel_time(star, "barycentric")).jd)


def transit_time(planet: dict[str, Any], epoch: int = 0) -> float:
    """BJD_TDB of mid-transit, ``epoch`` orbits after the config's reference transit."""
    reference = planet["transit_time"]
    if "bjd_tdb" in reference:
        time = reference["bjd_tdb"]
    else:
        time = hjd_utc_to_bjd_tdb(reference["hjd_utc"], ra=planet["ra"], dec=planet["dec"])
    return float(time + epoch * planet["period"])
