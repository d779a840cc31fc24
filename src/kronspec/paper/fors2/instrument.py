"""Facts about FORS2 with the MIT detector, binned 2 × 2.

Dispersions, lamp lines and the mask's place on the detector are those of products of ESO's FORS
pipeline (DISP_COEFF_LSS, MASTER_LINECAT and GLOBAL_DISTORTION_TABLE, as kept in the repository
drwengrave/FORS2spec). Wavelengths are in air, in Å.
"""

from dataclasses import dataclass

ARCSEC_PER_PIXEL = 0.252
PIXELS_PER_MM = 7.58  # of the mask, along the slits
COLUMNS_PER_MM = 7.5  # by which a spectrum moves with its slit's XPOS
CHIP_IDS = {"CCID20-14-5-3": "CHIP1", "CCID20-14-5-6": "CHIP2"}
CHIP_ORIGIN = {"CHIP1": 0, "CHIP2": -1040}  # first row of each chip, counted from CHIP1's
PARANAL = {"lon": -70.4051, "lat": -24.6276, "height": 2648.0}  # degrees and metres


@dataclass(frozen=True, kw_only=True)
class Grism:
    """A first guess at where light falls. The arcs and flats refine it.

    Attributes:
        dispersion: column, up to a constant, as a power series in wavelength − ``centre``.
        mask_row: the row of CHIP1 on which the middle of the mask falls.
    """

    centre: float
    dispersion: tuple[float, ...]
    mask_row: float
    lines: tuple[float, ...]


# fmt: off
GRISMS = {
    "600B": Grism(
        centre=4627.0,
        dispersion=(0.0, 0.66795, -2.4522e-5, 5.158e-9, 1.35e-13),
        mask_row=110.0,
        lines=(
            3466.85, 3611.56, 3650.153, 3888.643, 4026.198, 4046.563, 4358.328, 4471.501,
            4678.149, 4713.173, 4799.912, 4921.931, 5015.678, 5085.822, 5460.735, 5769.598,
            5790.663, 5875.671, 6438.47,
        ),
    ),
    "600RI": Grism(
        centre=6777.0,
        dispersion=(0.0, 0.609324, -7.9347e-6, 2.9263e-9, -2.601e-13),
        mask_row=248.0,
        lines=(
            5015.678, 5460.742, 5769.598, 5790.663, 5852.488, 5875.62, 5944.834, 5975.534,
            6029.997, 6074.338, 6096.163, 6143.062, 6163.594, 6217.281, 6266.495, 6304.789,
            6334.428, 6382.992, 6402.248, 6438.47, 6506.528, 6532.882, 6598.953, 6717.043,
            6929.467, 6965.431, 7032.413, 7147.042, 7173.938, 7245.167, 7272.936, 7383.98,
            7503.869, 7635.106, 7948.176, 8014.786, 8103.693, 8115.311, 8264.522, 8300.326,
            8377.608, 8408.21, 8424.648, 8495.36, 8521.442,
        ),
    ),
}
# fmt: on
