planet: L 98-59 b
credit: HST/WFC3 G141, programme 15856, as released with PACMAN (MIT).
data: l9859b-wfc3/speclc*.txt
period: 2.2531136
t0: 2458888.8924
a_rs: 16.2
impact: 0.37
