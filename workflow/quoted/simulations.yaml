# Quoted from Fortune et al. (2024), A&A 686, A89: the appendix tables of Simulations 1-4, and
# section 3.9 for false_slope. For comparison only: no fit reads this file.
# Keys are simulation, method and column of summary.ecsv. A pair is a value and its standard error.
format_version: 1
simulations:
  1:
    1d:
      ks: 0.209
      chi2r_mean: [1.35, 0.04]
      chi2r_var: 0.751
      sigma_radius: [391.0e-6, 8.0e-6]
      zvar_radius: [1.85, 0.12]
      sigma_slope: [1720.0e-6, 35.0e-6]
      zvar_slope: [1.81, 0.11]
      sigma_k: [1720.0e-6, 40.0e-6]
      zvar_k: [1.30, 0.08]
    hybrid:
      ks: 0.034
      chi2r_mean: [1.00, 0.02]
      chi2r_var: 0.149
      sigma_radius: [405.0e-6, 8.0e-6]
      zvar_radius: [0.99, 0.06]
      sigma_slope: [1770.0e-6, 36.0e-6]
      zvar_slope: [0.96, 0.06]
      sigma_k: [1620.0e-6, 32.0e-6]
      zvar_k: [1.03, 0.07]
    2d:
      ks: 0.031
      chi2r_mean: [1.00, 0.02]
      chi2r_var: 0.147
      sigma_radius: [414.0e-6, 8.0e-6]
      zvar_radius: [0.94, 0.06]
      sigma_slope: [1800.0e-6, 37.0e-6]
      zvar_slope: [0.93, 0.06]
      sigma_k: [1620.0e-6, 33.0e-6]
      zvar_k: [1.04, 0.07]
  2:
    1d:
      ks: 0.201
      chi2r_mean: [1.31, 0.05]
      chi2r_var: 1.44
      sigma_radius: [405.0e-6, 8.0e-6]
      zvar_radius: [5.77, 0.37]
      sigma_slope: [1780.0e-6, 37.0e-6]
      zvar_slope: [3.62, 0.23]
      sigma_k: [1710.0e-6, 37.0e-6]
      zvar_k: [0.59, 0.04]
    hybrid:
      ks: 0.169
      chi2r_mean: [1.04, 0.04]
      chi2r_var: 0.688
      sigma_radius: [406.0e-6, 8.0e-6]
      zvar_radius: [4.74, 0.30]
      sigma_slope: [1760.0e-6, 35.0e-6]
      zvar_slope: [2.62, 0.17]
      sigma_k: [1600.0e-6, 31.0e-6]
      zvar_k: [0.55, 0.03]
    2d:
      ks: 0.041
      chi2r_mean: [1.00, 0.02]
      chi2r_var: 0.156
      sigma_radius: [713.0e-6, 18.0e-6]
      zvar_radius: [1.01, 0.06]
      sigma_slope: [2400.0e-6, 54.0e-6]
      zvar_slope: [1.09, 0.07]
      sigma_k: [465.0e-6, 14.0e-6]
      zvar_k: [1.02, 0.06]
  3:
    1d_cm:
      ks: 0.152
      chi2r_mean: [1.24, 0.06]
      chi2r_var: 1.72
      sigma_radius: [122.0e-6, 3.0e-6]
      zvar_radius: [163, 10]
      sigma_slope: [660.0e-6, 18.0e-6]
      zvar_slope: [8.35, 0.53]
      sigma_k: [577.0e-6, 15.0e-6]
      zvar_k: [0.58, 0.04]
      false_slope: 0.267
    2d_cm:
      ks: 0.344
      chi2r_mean: [2.07, 0.13]
      chi2r_var: 8.69
      sigma_radius: [1317.0e-6, 56.0e-6]
      zvar_radius: [2.12, 0.13]
      sigma_slope: [639.0e-6, 17.0e-6]
      zvar_slope: [7.14, 0.45]
      sigma_k: [358.0e-6, 11.0e-6]
      zvar_k: [1.11, 0.07]
    2d:
      ks: 0.051
      chi2r_mean: [1.03, 0.02]
      chi2r_var: 0.160
      sigma_radius: [994.0e-6, 31.0e-6]
      zvar_radius: [1.02, 0.06]
      sigma_slope: [1241.0e-6, 40.0e-6]
      zvar_slope: [1.18, 0.07]
      sigma_k: [348.0e-6, 11.0e-6]
      zvar_k: [0.97, 0.06]
      false_slope: 0.004
  4:
    1d_cm:
      ks: 0.236
      chi2r_mean: [0.81, 0.01]
      chi2r_var: 0.101
      sigma_radius: [93.0e-6, 3.0e-6]
      zvar_radius: [269, 17]
      sigma_slope: [406.0e-6, 12.0e-6]
      zvar_slope: [0.99, 0.06]
      sigma_k: [387.0e-6, 12.0e-6]
      zvar_k: [0.84, 0.05]
    2d_cm:
      ks: 0.045
      chi2r_mean: [1.02, 0.02]
      chi2r_var: 0.141
      sigma_radius: [903.0e-6, 28.0e-6]
      zvar_radius: [1.02, 0.06]
      sigma_slope: [393.0e-6, 11.0e-6]
      zvar_slope: [0.89, 0.06]
      sigma_k: [336.0e-6, 10.0e-6]
      zvar_k: [1.08, 0.07]
    2d:
      ks: 0.032
      chi2r_mean: [1.00, 0.02]
      chi2r_var: 0.132
      sigma_radius: [909.0e-6, 28.0e-6]
      zvar_radius: [1.02, 0.06]
      sigma_slope: [473.0e-6, 13.0e-6]
      zvar_slope: [0.67, 0.04]
      sigma_k: [337.0e-6, 10.0e-6]
      zvar_k: [1.08, 0.07]
