"""Raw FORS2 frames of a simulated night.

Nothing here imports the reduction, and its tables come from other sources where there are any,
so that a mistake in one does not cancel in the other.

The frames have curved traces, tilted sky lines, telluric bands, extinction, changing seeing, drift,
flat and bias structure, dead pixels, cosmic rays, and Gaussian photon and read noise. An odd night
adds these quirks:

- two masks with one name, each with flats and an arc, and science headers that list no slits;
- narrow slits 1.2 mm from the science slits, whose arc has another gain;
- another mask's arc, with still narrower slits;
- flats of unequal level, two of them saturated;
- a bright star at the end of its slit, and another displaced by 350 columns.
"""
