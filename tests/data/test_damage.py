"""Files that are cut short, corrupt, or far larger than they look; and encodings."""

import io
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
from data.layouts import BJD, assert_flux, night, write

from kronspec import KronspecError
from kronspec.data import read_light_curves
from kronspec.data.text_table import read_text

TIME, NM, FLUX, _ = night(np.random.default_rng(0))


def sample(layout, folder):
    path = write(
        layout.replace("stored", "npz"), folder / "a", {"time": TIME + BJD}, NM, {"flux": FLUX}
    )
    if layout == "stored":
        read_light_curves(path).write(path := folder / "a.nc")
    return path


@pytest.mark.parametrize("layout", ["npz", "npy", "eureka", "exoiris", "stored"])
def test_a_file_that_is_cut_short_is_refused(layout, tmp_path):
    given = sample(layout, tmp_path)
    path = given / "flux.npy" if given.is_dir() else given
    whole = path.read_bytes()
    end = len(whole.rstrip(b"\0")) if layout == "exoiris" else len(whole)
    for size in np.linspace(10, end - 1, 40).astype(int):
        path.write_bytes(whole[: size - (size % 2880 == 0)])  # FITS may end after any block
        with pytest.raises(KronspecError, match=path.name):
            read_light_curves(given)


def test_a_corrupt_npz_is_refused_or_right(tmp_path):
    np.savez_compressed(path := tmp_path / "a.npz", time=TIME, wave_nm=NM, flux=FLUX)
    whole, refused = path.read_bytes(), 0
    for at in range(5, len(whole), 13):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        try:
            assert_flux(read_light_curves(path), FLUX)
        except KronspecError:
            refused += 1
    assert refused > 100


def declare(path, name, shape):
    """An array that takes no room in the file."""
    if path.suffix != ".npz":
        with h5py.File(path, "r+") as file:
            file.pop(name, None)
            file.create_dataset(name, shape, float, chunks=True)
        return
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(data := io.BytesIO(), header)
    arrays = {key: value for key, value in np.load(path).items() if key != name}
    np.savez(path, **arrays)
    with zipfile.ZipFile(path, "a") as file:
        file.writestr(f"{name}.npy", data.getvalue())


@pytest.mark.parametrize("shape", [(4 * 10**7,), (4000, 10**4)])
@pytest.mark.parametrize(
    ("layout", "name"),
    [
        *(("eureka", n) for n in ("data", "err", "mask", "time", "wave_err", "centroid_x", "x")),
        *(("npz", n) for n in ("flux", "err", "ok", "time", "wave_nm", "x")),
        ("stored", "white"),
    ],
)
def test_no_array_is_read_for_its_declared_size(layout, name, shape, tmp_path):
    declare(path := sample(layout, tmp_path), name, shape)
    tracemalloc.start()
    try:
        if name.endswith("x") and name != "flux":
            assert f"Not used: {name}." in read_light_curves(path).notes
        else:
            with pytest.raises(KronspecError, match=path.name):
                read_light_curves(path)
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1", "cp1252"])
@pytest.mark.parametrize("rows", [0, 3, 3000])
@pytest.mark.parametrize(
    "top", ["t,wave (µm),f", "t;wave [Å];f", "# Müller, 20 °C ± 1\nt Å f", "t,500µm,600µm", "t,f"]
)
def test_encodings(encoding, rows, top, tmp_path):
    text = top + "\n0.25,500,1.0001" * rows
    (tmp_path / "a").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "a") == text


@pytest.mark.parametrize("seed", range(20))
def test_utf8_is_never_taken_for_a_code_page(seed, tmp_path):
    rng = np.random.default_rng(seed)
    text = (
        f"time,{rng.choice(list('µΜÅλ°Δ'))}m,flux" + rng.choice(["\n1,2,−39.6", "\n1,2,3"]) * seed
    )
    (tmp_path / "a").write_text(text, "utf-8")
    assert read_text(tmp_path / "a") == text
