# For each fit file in gallery/: the folders of files.yaml that it reads, and what it is compared with.
# A reference is a published table (in µm), another of these fits, or values that are only quoted.
hd106315c:
  folders: [hd106315c-wfc3]
  reference:
    label: Guilluy et al. (2021), from the NASA Exoplanet Archive
    file: hd106315c-wfc3/guilluy2021.tbl
    columns: [centralwavelng, pl_trandep, pl_trandeperr1]
    unit: percent
l9859b:
  folders: [l9859b-wfc3]
  reference:
    label: "Quoted: a plain least-squares fit of the same files"
    wavelength: [1.149, 1.197, 1.244, 1.292, 1.340, 1.387, 1.435, 1.483, 1.531, 1.578, 1.626]
    depth: [595, 623, 625, 658, 641, 632, 600, 576, 599, 605, 608]
    depth_err: 13.5  # they range from 12 to 15
    unit: ppm
wasp17b_visit5:
  folders: [wasp17b-stis]
  reference: &alderson
    label: Alderson et al. (2022)
    file: wasp17b-stis/W17_v5_G430L_transmission.txt
    heading: [wavelength, half_width, depth, depth_err]
    columns: [wavelength, depth, depth_err]
wasp17b_visit6:
  folders: [wasp17b-stis]
  reference: {<<: *alderson, file: wasp17b-stis/W17_v6_G430L_transmission.txt}
wasp17b:
  folders: [wasp17b-stis]
  reference: {<<: *alderson, file: wasp17b-stis/W17_v5v6combined_G430L_transmission.txt}
hatp18b:
  folders: [hatp18b-niriss]
  reference: &masked {label: kronspec with the crossing masked, fit: hatp18b_masked}
hatp18b_masked:
  folders: [hatp18b-niriss]
hatp18b_plain:
  folders: [hatp18b-niriss]
  reference: *masked
wasp80b:
  folders: [wasp80b-gtc, stellar-intensities]
  reference: {label: "Quoted: the usual Rp/R*", radius_ratio: 0.171}
wasp39b:
  folders: [wasp39b-niriss]
  reference:
    label: Feinstein et al. (2023), at R = 100
    file: wasp39b-niriss/feinstein2023_R100.csv
    columns: [wave, dppm, dppm_err]
    half_widths: wave_error  # our channels are binned to these
    unit: ppm
wasp39b_limbs:
  folders: [wasp39b-niriss]
  reference: {label: kronspec with a round planet, fit: wasp39b_round}
wasp39b_round:
  folders: [wasp39b-niriss]
wasp43b:
  folders: [wasp43b-miri]
  reference: {label: "Quoted: the usual Rp/R*", radius_ratio: 0.158}
