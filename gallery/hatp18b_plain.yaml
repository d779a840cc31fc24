planet: HAT-P-18b
credit: JWST NIRISS/SOSS, 2022-06-13, as released with ExoIris (GPL-3.0).
data: hatp18b-niriss/*.fits
bin: R30
spot: none
period: 5.508029
t0: 59743.3534
a_rs: 16.7
impact: 0.36
