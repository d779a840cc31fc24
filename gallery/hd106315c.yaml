planet: HD 106315 c
credit: HST/WFC3 G141, as released with PACMAN (MIT).
data: hd106315c-wfc3/lc_spec.txt
heading: [jd, phase, flux, variance, wavelength, visit, orbit, scan]
wavelength_unit: angstrom
exposure_time: 138.4
bin: hd106315c-wfc3/guilluy2021.tbl
period: 21.05704
t0: 2458474.4526
a_rs: 25.5
impact: 0.78
