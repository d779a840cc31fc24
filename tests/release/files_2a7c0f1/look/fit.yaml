# Written by kronspec. To repeat the fit: kronspec fit fit.yaml --out DIR
law: quadratic
format_version: 1
period: 3.4059095
a_rs: 8.19
impact: 0.761
orbit: fixed
eccentricity: 0.0
omega: 90.0
planet: Planet
limb_darkening: smooth
outliers: marginalise
lines: {na: 5893.0, k: 7681.0}
free_period: false
mid_times: false
offsets: none
separate_depths: false
laplace: true
sampler: auto
seed: 1
max_draws: 8000
min_draws: 20
warmup: 300
converge: results
method: 2d
depths: free
mask_transit: false
default_priors: true
period_sd: 0.0
thin: false
systematics: [none]
trim: [none]
regressors: [x]
t0: 2457433.75
kernel: squared_exponential
errors: channel_scales
wss: per_channel
exposure_time: 0.0
data:
- {name: gaps, part: 1, stored_in: posterior.nc}
