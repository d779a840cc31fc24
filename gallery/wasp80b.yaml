planet: WASP-80b
credit: GTC/OSIRIS, 2014-07-16 (Parviainen et al. 2018; MIT). ATLAS9 models from ExoCTK.
data: wasp80b-gtc/N1_CH*.dat
wavelengths: [527, 547, 567, 587, 607, 627, 647, 667, 687, 707, 727, 747, 760, 769.95,
              787, 807, 827, 847, 867, 887, 907]
wavelength_unit: nm
star: 4145,4.5,-0.14
intensities: stellar-intensities
period: 3.06785547
t0: 2456125.41738
a_rs: 12.76
impact: 0.161
