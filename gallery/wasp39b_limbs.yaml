planet: WASP-39b
credit: JWST NIRISS/SOSS, the nirHiss reduction of Feinstein et al. (2023), as released with ExoIris (GPL-3.0).
data:
  - {name: order1, files: wasp39b-niriss/nirHiss_order_1.h5}
  - {name: order2, files: wasp39b-niriss/nirHiss_order_2.h5, wavelength_range: "0.63:0.85um"}
wavelength_unit: um
bin: R40
limbs: true
period: 4.0552842
t0: 2459787.5567843
a_rs: 11.39
impact: 0.4498
