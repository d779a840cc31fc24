"""The same named arrays, written in each layout that can hold them."""

import h5py
import numpy as np
from astropy.io import fits
from numpy.testing import assert_allclose

from kronspec.data.findings import Doubt

BJD = 2459000.5
TABLES = ("long", "files", "wide", "npz")


def night(rng, channels=None):
    """Days from mid-transit, wavelengths in nm, and fluxes with their errors."""
    m, n = channels or rng.integers(3, 6), rng.integers(40, 60)
    time = np.linspace(-0.1, 0.1, n) + rng.uniform(-0.02, 0.02)
    error = rng.uniform(2e-4, 4e-4, (m, n))
    flux = 1 - 0.01 * (np.abs(time) < 0.04) + error * rng.normal(size=(m, n))
    return time, 500 + 50.0 * np.arange(m), flux, error


def table(path, columns):
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    path.write_text("\n".join(",".join(map(str, row)) for row in [columns, *rows]), "utf-8")
    return path


def write(layout, path, times, nm, grids):
    """``times`` holds (N,) arrays by heading, and ``grids`` (M, N) ones. ``path`` has no suffix."""
    m, n = next(iter(grids.values())).shape
    if layout == "long":
        columns = {k: np.tile(v, m) for k, v in times.items()} | {"wave_nm": np.repeat(nm, n)}
        return table(path.with_suffix(".csv"), columns | {k: v.ravel() for k, v in grids.items()})
    if layout == "files":
        path.mkdir()
        for i, w in enumerate(nm):
            table(path / f"lc_{w:g}nm.csv", times | {k: v[i] for k, v in grids.items()})
        return path
    if layout == "wide":
        columns = dict(times)
        for heading, grid in grids.items():
            name, space, unit = heading.partition(" ")
            columns |= {f"{name}_{w:g}nm{space}{unit}": grid[i] for i, w in enumerate(nm)}
        return table(path.with_suffix(".csv"), columns)
    if layout == "npz":
        np.savez(path, **times, wave_nm=nm, **grids)
        return path.with_suffix(".npz")
    (time,), flux = times.values(), grids["flux"]
    if layout == "turned":
        columns = {"wave_nm": nm} | dict(zip(map(str, time), flux.T, strict=True))
        return table(path.with_suffix(".csv"), columns)
    if layout == "npy":
        path.mkdir()
        for name, array in {"time": time, "wave_nm": nm, "flux": flux}.items():
            np.save(path / name, array)
        return path
    if layout == "eureka":
        with h5py.File(path.with_suffix(".h5"), "w") as file:
            file.update(time=time, wavelength=nm / 1e3, data=flux)
        return path.with_suffix(".h5")
    return exoiris(path.with_suffix(".fits"), A=(time, nm, flux))


def exoiris(path, **sets):
    hdus = [fits.PrimaryHDU()]
    for name, (time, nm, flux) in sets.items():
        arrays = {"TIME": time, "WAVE": nm / 1e3, "DATA": np.array([flux, flux / 1e3])}
        arrays["MASK"] = np.ones(flux.shape, int)
        hdus += [fits.ImageHDU(array, name=f"{kind}_{name}") for kind, array in arrays.items()]
    fits.HDUList(hdus).writeto(path)
    return path


def assert_flux(curves, flux, error=None):
    level = np.nanpercentile(flux, 75, axis=1, keepdims=True)
    assert_allclose(curves.flux, flux / level, rtol=1e-9)
    if error is not None:
        assert_allclose(curves.flux_err, error / level, rtol=1e-6)


def warnings_of(curves):
    return [note for note in curves.notes if isinstance(note, Doubt)]
