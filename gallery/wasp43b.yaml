planet: WASP-43b
credit: JWST MIRI/LRS, the SPARTA reduction of Bell et al. (2024), as released in Jayshil/thesis-figures (CC0).
data:
  # The file's 14 channels are copies of one, so this fits its broadband curve, of 5 to 10.5 µm.
  - {name: broadband, files: wasp43b-miri/sparta.h5}
column: {flux: flux_white, flux_err: err_white, mask: mask_white, wavelength: none}
wavelengths: wasp43b_band.csv
instrument: miri
bin_time: 180
period: 0.813474
t0: 59914.62104
a_rs: 4.859
impact: 0.666
