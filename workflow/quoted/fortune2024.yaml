# Values quoted for comparison. Only the rules that make tables read this file; no fit does.
reference: Fortune et al. (2024), A&A 686, A89

# The retrieval tables of section 4.4, as [mean, sd].
retrievals:
  600B:
    gibson2017: {mean_radius: [0.12565, 0.00021], alpha: [-3.38, 1.34], delta_na: [0.00125, 0.00086], chi2r: 0.73}
    1d: {mean_radius: [0.12572, 0.00024], alpha: [-3.31, 1.29], delta_na: [0.00120, 0.00106], chi2r: 0.70}
    2d: {mean_radius: [0.12539, 0.00026], alpha: [-3.92, 1.46], delta_na: [0.00142, 0.00069], chi2r: 1.17}
    2d_short_scale: {mean_radius: [0.12537, 0.00026], alpha: [-3.89, 1.62], delta_na: [0.00138, 0.00068], chi2r: 1.17}
    2d_no_radius_prior: {mean_radius: [0.12348, 0.00362], alpha: [-3.92, 1.41], delta_na: [0.00154, 0.00069], chi2r: 1.20}
    2d_free_orbit: {mean_radius: [0.12538, 0.00026], alpha: [-4.05, 1.53], delta_na: [0.00138, 0.00070], chi2r: 1.20}
    2d_direct: {mean_radius: [0.12536, 0.00026], alpha: [-4.17, 1.45], delta_na: [0.00144, 0.00069]}
  600RI:
    gibson2017: {mean_radius: [0.12539, 0.00025], alpha: [4.68, 2.04], delta_na: [0.00039, 0.00195], delta_k: [0.00059, 0.00143], chi2r: 0.31}
    1d: {mean_radius: [0.12493, 0.00021], alpha: [5.27, 1.64], delta_na: [0.00070, 0.00147], delta_k: [0.00061, 0.00110], chi2r: 0.47}
    2d: {mean_radius: [0.12484, 0.00036], alpha: [8.09, 8.02], delta_na: [0.00123, 0.00074], delta_k: [0.00100, 0.00062], chi2r: 1.85}
    2d_no_radius_prior: {mean_radius: [0.08687, 0.00896], alpha: [11.2, 12.1], delta_na: [0.00156, 0.00090], delta_k: [0.00139, 0.00073], chi2r: 1.58}
    2d_free_orbit: {mean_radius: [0.12488, 0.00034], alpha: [8.42, 8.44], delta_na: [0.00097, 0.00072], delta_k: [0.00111, 0.00061], chi2r: 1.68}
    2d_direct: {mean_radius: [0.12485, 0.00036], alpha: [-1.87, 10.9], delta_na: [0.00118, 0.00088], delta_k: [0.00094, 0.00074]}

# Significances of potassium in the HST/STIS data, in σ.
potassium:
  - {significance: 4.2, source: "Sing et al. (2015), as cited in section 1"}
  - {significance: 4.3, source: "Sing et al. (2015), as cited in section 4"}
  - {significance: 2.5, source: "GP re-analysis by Gibson et al. (2017), as cited in section 1"}

# Length scales in Å from the 2D fits (section 4.4): a median with its errors, or a 99% limit.
noise:
  600B:
    l_CM: {above: 6772}
    l_HFS: {median: 1030, minus: 100, plus: 120}
  600RI:
    l_CM: {median: 2980, minus: 330, plus: 370}
    l_HFS: {median: 2170, minus: 250, plus: 350}

# The MCMC of one night's 2D fit, on a 2020 M1 laptop (section 4.4).
hours: [6.5, 7]
