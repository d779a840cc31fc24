"""The names of the models' parameters, importable without PyMC."""

ORBIT = ("T0", "a_rs", "b")
MEAN = (*ORBIT, "depth", "mean_radius", "c1", "c2", "F_oot", "T_grad")
NOISE_1D = ("h", "l_t", "sigma")
OPTIONAL = ("l_WSS", "shape_HFS")
"""In the model only if they have a prior: the first correlates the wavelength-specific terms, and
the second makes the high-frequency kernel rational-quadratic."""

NOISE_2D = ("h_CM", "l_CM", "l_t", "h_HFS", "l_HFS", "h_WSS", "sigma", *OPTIONAL)

ALL = tuple(dict.fromkeys(MEAN + NOISE_1D + NOISE_2D))
PER_CHANNEL = ("depth", "c1", "c2", "F_oot", "T_grad", "h", "h_WSS", "sigma")
