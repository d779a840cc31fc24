"""One visit's spectra, written as each pipeline's source writes them."""

import h5py
import numpy as np
import xarray as xr
from astropy.io import fits
from astropy.table import Table

TIME = 60000.1 + 0.002 * np.arange(12)  # BMJD
WAVE = 1 + 0.1 * np.arange(8)
FLUX = np.linspace(2e4, 1e4, 8)[:, None] * np.random.default_rng(0).normal(1, 1e-3, (8, 12))
ERROR = np.sqrt(FLUX) / 10
BAD = np.zeros(FLUX.shape, bool)
BAD[2, 5] = BAD[6, 0] = True
MASKED = np.where(BAD, np.nan, FLUX)


def stage3(path, *, orders=False, **attrs):
    """Falling in wavelength. A second order is half as bright, and off the trace at one end."""
    arrays = {"wave_1d": WAVE, "optspec": FLUX.T, "opterr": ERROR.T, "optmask": BAD.T.astype("i1")}
    arrays = {name: array[..., ::-1] for name, array in arrays.items()}
    if orders:
        arrays = {
            k: np.stack([v, v if k == "optmask" else v / 2], axis=-1) for k, v in arrays.items()
        }
        arrays["wave_1d"][:2, 1], arrays["order"] = np.nan, [1, 2]
    with h5py.File(path, "w") as file:
        file.update(arrays, time=TIME, centroid_y=np.sin(TIME * 300))
        file["time"].attrs["time_units"] = "BMJD_TDB"
        file.attrs.update({"inst": "niriss"} | attrs)
    return path


def stage4(path, **more):
    with h5py.File(path, "w") as file:
        file.update(time=TIME, wavelength=WAVE, data=FLUX, err=ERROR, mask=BAD, **more)
    return path


def exotedrf(path, *, old=False, ends=("",), instrument="NIRISS/SOSS"):
    arrays = {}
    for order, end in enumerate(ends, start=1):
        wave = np.r_[np.nan, WAVE / order]
        if old:  # with Low above Up
            arrays[f"Wave Low{end}"] = np.tile(wave + 0.02, (len(TIME), 1))
            arrays[f"Wave Up{end}"] = np.tile(wave - 0.02, (len(TIME), 1))
        else:
            arrays |= {f"Wave{end}": wave, f"Wave Err{end}": 0 * wave + 0.02}
        for name, grid in (("Flux", MASKED), ("Flux Err", ERROR)):
            arrays[name + end] = np.vstack([0 * TIME, grid / order]).T
    hdus = [fits.ImageHDU(a, fits.Header({"EXTNAME": n})) for n, a in arrays.items()]
    hdus.append(fits.ImageHDU(TIME, fits.Header({"EXTNAME": "Time", "UNITS": "BJD"})))
    fits.HDUList([fits.PrimaryHDU(header=fits.Header({"Inst": instrument})), *hdus]).writeto(path)
    return path


def x1dints(path, layout, rows=range(12), *, waves=None, detector="NRS1", days=0):
    """``waves`` holds each order's wavelengths. Layouts that end in "untimed" count from 1."""
    rows, waves, timed = np.array(rows), waves or {1: WAVE}, not layout.endswith("untimed")
    primary = {"INSTRUME": "NIRSPEC", "DETECTOR": detector, "NINTS": len(TIME), "EFFINTTM": 170.5}
    primary |= {"INTSTART": rows[0] + 1, "INTEND": rows[-1] + 1}
    times = Table({"integration_number": 1 + np.arange(12), "int_mid_BJD_TDB": TIME + days})
    hdus = [fits.PrimaryHDU(header=fits.Header(primary)), fits.BinTableHDU(times, name="INT_TIMES")]
    numbers = rows + 1 if timed else np.arange(len(rows)) + 1
    for at in [slice(None)] if layout.startswith("flat") else range(len(rows)):
        for order, wave in waves.items():
            columns = {"FLUX": FLUX.T[rows[at]] / order, "FLUX_ERROR": ERROR.T[rows[at]] / order}
            columns["WAVELENGTH"] = np.broadcast_to(wave, columns["FLUX"].shape)
            columns["DQ"] = (4 + BAD.T[rows[at]]).astype("u4")
            header = fits.Header({"SPORDER": order})
            known = {"INT_NUM": numbers[at]}
            if layout.startswith("flat"):
                columns |= known | {"TDB-MID": TIME[rows] + (days if timed else np.nan)}
            else:
                header.update(known)
            hdus.append(fits.BinTableHDU(Table(columns), header, name="EXTRACT1D"))
    fits.HDUList(hdus).writeto(path)
    return path


def rainbow(path):
    grids = Table({"flux": FLUX, "uncertainty": ERROR, "ok": 0.4 * ~BAD})
    edges = {"wavelength_lower": WAVE - 0.02, "wavelength_upper": WAVE + 0.02}
    channels = Table({k: 1e3 * v for k, v in ({"wavelength": WAVE} | edges).items()})
    for column in channels.itercols():
        column.unit = "nm"
    channels["ok"] = np.arange(8) != 7
    times = Table({"time": TIME + 2400000.5, "ok": np.arange(12) != 11, "x": np.sin(TIME * 300)})
    tables = {"fluxlike": grids, "wavelike": channels, "timelike": times}
    hdus = [fits.BinTableHDU(table, name=name) for name, table in tables.items()]
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(path)
    return path


def xarray(path, *, flux="flux", flags=~BAD, turned=False, engine="h5netcdf", **attrs):
    grids = {flux: FLUX, f"{flux}_error": ERROR, "quality_flag": flags}
    data = xr.Dataset(
        {name: (("wavelength", "time"), grid) for name, grid in grids.items()},
        {
            "wavelength": ("wavelength", WAVE, {"units": "micron"}),
            "time": ("time", TIME + 2400000.5, {"units": "d"}),
        },
        attrs,
    )
    (data.transpose("time", "wavelength") if turned else data).to_netcdf(path, engine=engine)
    return path
