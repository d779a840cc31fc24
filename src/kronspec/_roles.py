"""The roles of ``--column ROLE=NAME``. It imports nothing, so that ``--help`` can list them."""

COLUMN_ROLES = (
    *("time", "phase", "visit", "wavelength", "channel"),
    *("flux", "magnitude", "mmag", "ppm", "ppt", "percent"),
    *("flux_err", "variance", "inverse_variance", "comparison", "comparison_err"),
    *("good", "bad", "mask"),
    *("wavelength_low", "wavelength_high", "width", "half_width"),
    *("c1", "c2", "c3", "c4", "limb_darkening"),
)
