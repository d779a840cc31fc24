# What kronspec fits. docs/config.md explains every key.
# Times are in days and wavelengths in Å unless a comment says otherwise.
format_version: 1

scale: standard  # standard | full (the paper's sizes) | test (small; unfit for science)
mirror: ../shared/data  # searched before any download; need not exist
seed: 1  # of the samplers
device: cpu  # cpu | gpu (needs a JAX with CUDA)

planet:
  name: WASP-31b
  ra: 169.43897  # ICRS degrees
  dec: -19.05478
  period: 3.4059095  # Patel & Espinoza (2022)
  period_sd: 0.0000047
  # The white-light T0 of the 600B night in Fortune et al. (2024), taken to be UTC.
  transit_time: {hjd_utc: 2457433.753609}
  scale_height: 1220  # km (Sing et al. 2015)
  stellar_radius: 779184  # km: 1.12 solar radii (Anderson et al. 2011)
  lines: {na: 5893, k: 7681}  # the channel that holds a line gets an offset of its own

# The priors of Fortune et al. (2024). A night, and then an analysis, can replace any of them.
priors:
  T0: {uniform: [-0.01, 0.01]}  # from the predicted mid-transit
  a_rs: {normal: [8.19, 0.1]}
  b: {normal: [0.761, 0.018]}
  depth: {uniform: [0, 1]}
  c1: {about_model: 0.1}  # Gaussian about the stellar model's coefficient
  c2: {about_model: 0.1}
  F_oot: {uniform: [0.99, 1.01]}
  T_grad: {uniform: [-0.1, 0.1]}  # per hour
  h_CM: {log_uniform: [1.0e-6, 1.0e-2]}
  h_HFS: {log_uniform: [1.0e-6, 1.0e-2]}
  h_WSS: {log_uniform: [1.0e-6, 1.0e-2]}
  h: {log_uniform: [1.0e-6, 1.0e-2]}  # the systematics of a single light curve
  sigma: {log_uniform: [1.0e-5, 1.0e-2]}
  l_t: {grid_scale: [1, 2]}  # log-uniform from 1 × the grid's step to 2 × its range
  l_CM: {grid_scale: [1, 50]}
  l_HFS: {grid_scale: [1, 50]}

nights:
  600B:
    sources: [published, archive, simulated]
    bins: [3868, 4018, 4168, 4318, 4468, 4618, 4768, 4918, 5068, 5218, 5368, 5518, 5668, 5818,
           5968, 6118, 6238]
    priors:
      mean_radius: {normal: [0.12546, 0.00026]}  # on √(mean depth), from Sing et al. (2015)
    published:
      credit: >-
        ESO programme 096.C-0765; reduced by Gibson et al. (2017) and released by
        Fortune et al. (2024) under the MIT licence.
      folder: wasp31b-fors2-600b
      url: https://raw.githubusercontent.com/markfortune/luas/fefce563ea072ad981400c107cda4176a14808c8/sample_data/WASP31b_FORS2_600B
      sha256:
        Y.npy: e58fb69746ef9051e9c9c4187c66d6bb4d433f19c480d700c9133a7cd005de24
        x_l.npy: 41cf5f87858295796405f78f33d89cb6ae6bd14ccd3e0e0f57fe1b7e9c005cef
        x_t.npy: 9c8ceee7ac323a08a67bd6bb96915efdf2614a4c436176d0e7d1ff8ad7fc15e0
        ld_coeff.npy: 6ce4a5ddee69c319fd0e172c768427eb93afc876d37015917fcf89e256a05073
    simulated:  # "paper" marks a value from Fortune et al. (2024); the others are our choice
      seed: 1
      epoch: 0  # orbits after planet.transit_time
      exposures: 262  # paper
      cadence: 68  # seconds
      start: -0.086
      a_rs: 8.19  # paper (prior mean)
      b: 0.761  # paper (prior mean)
      mean_radius: 0.12546  # paper (prior mean)
      alpha: -4
      delta: {na: 0.0015}
      c1: [0.74, 0.45]  # pairs run from the bluest channel to the reddest
      c2: [0.07, 0.17]
      T_grad: [2.0e-4, -1.0e-4]
      h_CM: 1.5e-3
      l_CM: 30000
      l_t: 0.011
      h_HFS: 3.0e-4
      l_HFS: 1030  # paper
      h_WSS: [2.0e-4, 1.0e-4]
      sigma: [8.0e-4, 5.0e-4]

  600RI:
    sources: [archive, simulated]
    bins: [5206, 5356, 5506, 5656, 5806, 5956, 6106, 6256, 6406, 6556, 6706, 6856, 7006, 7156,
           7306, 7456, 7606, 7756, 7906, 8056, 8206, 8356, 8476]
    priors:
      mean_radius: {normal: [0.125054, 0.00035]}
    simulated:
      seed: 2
      epoch: 5  # paper
      exposures: 319  # paper
      cadence: 57
      start: -0.095
      a_rs: 8.19  # paper (prior mean)
      b: 0.761  # paper (prior mean)
      mean_radius: 0.125054  # paper (prior mean)
      alpha: -4
      delta: {na: 0.0015, k: 0.0015}
      c1: [0.52, 0.31]
      c2: [0.16, 0.16]
      T_grad: [1.0e-4, -1.0e-4]
      h_CM: 1.0e-3
      l_CM: 2980  # paper
      l_t: 0.015
      h_HFS: 3.0e-4
      l_HFS: 2170  # paper
      h_WSS: [1.0e-4, 1.5e-4]
      sigma: [5.0e-4, 7.0e-4]

analyses:
  white:
    model: white
  white_no_radius_prior:
    model: white
    priors: {mean_radius: null}
  1d:
    model: 1d
    orbit: white  # fixed at the best fit of that analysis
  2d:
    model: 2d
    orbit: white
    converge: all  # the ESS target holds for every parameter, not just the results
  2d_short_scale:
    model: 2d
    nights: [600B]
    orbit: white
    start_from: 2d
    priors:
      l_CM: {grid_scale: [1, 15]}
      l_HFS: {grid_scale: [1, 15]}
  2d_no_radius_prior:
    model: 2d
    orbit: white_no_radius_prior
    start_from: 2d
    priors: {mean_radius: null}
  2d_free_orbit:
    model: 2d
    orbit: free
    anchor: white  # its T0 is planet.transit_time, for times that lack a zero point
    start_from: 2d
    orbit_prior_from: {600RI: 600B}
  2d_direct:
    model: 2d
    orbit: white
    start_from: 2d
    depths: atmosphere
    priors:
      alpha: {uniform: [-100, 100]}
      delta_na: {uniform: [-0.02, 0.02]}
      delta_k: {uniform: [-0.02, 0.02]}
  2d_masked:
    model: 2d
    orbit: white
    start_from: 2d
    mask_transit: true
    max_draws: 32000  # the baselines trade against the common mode, and can need 5000
  2d_correlated_wss:
    model: 2d
    scales: [full]
    on_request: [600RI]  # the simulated night has two modes in l_WSS, and mixes very slowly
    max_draws: 32000
    sampler: nuts
    orbit: white
    start_from: 2d
    priors:
      l_WSS: {grid_scale: [0.25, 5]}

# Fits of several nights together, with one free orbit.
joint:
  2d:
    nights: [600B, 600RI]
    anchor: white
    start_from: 2d

# Fits of your own, each with the keys of a fit file (docs/options.md), into results/own/NAME.
# fits:
#   mine: {data: [visit1.csv, visit2.csv], period: 3.5, t0: 2460000.25, a_rs: 9, impact: 0.3}

# Outside spectra that get the same retrieval.
spectra:
  sing2015_stis:
    credit: >-
      HST/STIS spectrum of Sing et al. (2015), from the NASA Exoplanet Archive's 2021 table
      (copy by riobanerjee/exospectra, MIT licence).
    file: wasp31b-hst/transitspec.csv
    url: https://raw.githubusercontent.com/riobanerjee/exospectra/93050641da068ad0fa8fdfe61f25fa2adb7e91fd/data/transitspec.csv
    sha256: 07ae358b68bd5273b9b771929e17f7f64231844ac46d75d5a5688d7b73d1ec89
    select: {plntname: WASP-31 b, instrument: Space Telescope Imaging Spectrograph}
  # The spectra of Gibson et al. (2017) are not public. If you have them, name the files here.
  # gibson2017_600B: {file: my/gibson_600B.csv}
  # gibson2017_600RI: {file: my/gibson_600RI.csv}
