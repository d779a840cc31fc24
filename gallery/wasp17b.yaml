planet: WASP-17b
credit: HST/STIS G430L (Alderson et al. 2022).
data:
  - {name: visit5, files: wasp17b-stis/visit5}
  - {name: visit6, files: wasp17b-stis/visit6}
heading: [phase, flux, flux_err, detrended, detrended_err, residual]
wavelengths: wasp17b_channels.csv
period: 3.73548535
t0: 0
a_rs: 7.078
impact: 0.328
