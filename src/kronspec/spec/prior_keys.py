"""The keys of a table of priors that serves several models, as the config's does."""

ORBIT = ("T0", "a_rs", "b")
MEAN = (*ORBIT, "depth", "mean_radius", "c1", "c2", "F_oot", "T_grad")
NOISE_1D = ("h", "l_t", "sigma")
NOISE_2D = ("h_CM", "l_CM", "l_t", "h_HFS", "l_HFS", "h_WSS", "sigma", "l_WSS", "shape_HFS")
KEYS = tuple(dict.fromkeys(MEAN + NOISE_1D + NOISE_2D))
"""Those that such a table may hold although a model does not use them."""
