# The injection tests (docs/simulations.md, docs/calibration.md) and the scaling benchmark (docs/scaling.md).
# Times are in days and wavelengths in Å. The defaults are those of Fortune et al. (2024).
format_version: 1

simulations:
  seed: 2024
  datasets: {test: 2, standard: 100, full: 500}  # in each simulation, by scale
  batch: 100  # data sets in one job
  validation_datasets: 20  # per method, for the target simulations_validation

  time: {start: -0.1, stop: 0.1, exposures: 100}  # 10 to 600, evenly spaced; mid-transit is at 0
  wavelength: {start: 3850, stop: 8650, channels: 16}  # the outer edges of 4 to 64 equal channels

  # The stars that lend their limb darkening. Those outside 3000 to 7500 K, log g 3 to 5.5 or [Fe/H]
  # -0.9 to 0.7 are left out. The distribution has Teff 5700 ± 600 K, log g 4.4 ± 0.2 and [Fe/H] 0.05 ± 0.2.
  hosts:
    sources: [archive, tepcat, distribution]  # the first that can be reached
    count: 25  # LDTk takes some seconds for each

  planet:  # ranges are drawn uniformly
    period: [2.75, 3.25]
    a_rs: [9, 11]
    b: [0.05, 0.85]
    radius: [0.08, 0.12]
    slope: -0.005  # d(Rp/R*) / d ln λ, in half of the data sets
    k: 0.005  # added to Rp/R* in the line's channel, in half of the data sets
    line: 7681

  noise:  # ranges are drawn log-uniformly
    h: [5.0e-4, 1.0e-3]
    l_t: [0.004, 0.1]
    sigma: [1.0e-4, 1.0e-3]

  priors:  # log-uniform, and must hold the injected ranges; each depth is uniform from 0 to 1
    h: [1.0e-6, 1.0e-2]
    l_t: [0.002, 0.4]
    l_wavelength: [75, 225000]  # 2d_cm fixes it at the upper end
    sigma: [1.0e-5, 1.0e-2]

  # l_wavelength is a range, `independent` or `common`. Set a simulation to null to skip it.
  cases:
    1: {l_wavelength: independent, methods: [1d, hybrid, 2d]}
    2: {l_wavelength: [300, 2250], methods: [1d, hybrid, 2d]}
    3: {l_wavelength: [2250, 36000], methods: [1d_cm, 2d_cm, 2d]}
    4: {l_wavelength: common, methods: [1d_cm, 2d_cm, 2d]}

calibration:  # the users' defaults (docs/calibration.md)
  seed: 1
  sets: {test: 2, standard: 40, full: 200}  # in each regime, by scale
  by_channel: {test: 2, standard: 4, full: 20}  # those that are also fitted channel by channel
  batch: 10  # sets in one job
  regimes: [ground, wfc3, jwst, white, shallow, grazing, visits, active]
  nonlinear: [wfc3]  # those of them whose sets are also fitted with --law nonlinear
  whole_orbit: [eclipse, phase_curve, limbs]  # regimes with several spectra, each of which is scored

scaling:  # by scale. A dense method is skipped where it needs more than dense_memory_mb.
  test: {channels: [4], exposures: [16], dense_memory_mb: 100}
  standard: {channels: [4, 16, 64], exposures: [32, 128, 512], dense_memory_mb: 500}
  full:
    channels: [4, 8, 16, 32, 64, 128, 256]
    exposures: [32, 64, 128, 256, 512]
    dense_memory_mb: 1200
