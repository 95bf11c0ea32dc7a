format: 1
title: "Wetzlinger et al.: adaptive reachability"
errata:
  - where: Table 2, case I&P
    text: The paper's volume and CORA's are 114 and 49 times smaller than the box around simulated states in (x1, x2, x3), which no sound set can be. Both fit a four-dimensional volume that includes the parameter. That this was measured is our inference.
  - where: Table 2, case I&P
    text: The paper starts x1 in [9.8, 10], and the competition's programs in [9.7, 10]. The column therefore mixes two problems.
  - where: Table 3
    text: JuliaReach's programs of 2020 and 2024 have 1.6 for 1.5 in the last equation, which makes the exact width of x4 about 15 % larger. We have not seen the program of the quoted year.
  - where: The Lorenz system, the biological model and the discrete-time tank
    text: The authors' code differs from the cited systems, by two exchanged parameters (so that this Lorenz system is not chaotic), a different first equation, and a missing constant. The default cases follow the code, and further cases the cited systems.
  - where: The tank's horizon
    text: A step of 0.05 up to 80 makes 1600 steps. The text says 2000, and the code runs 800.
  - where: The single-machine infinite-bus system
    text: One initial interval is printed as [0.008, 0.008], probably for [-0.008, 0.008]. The code's half-widths are ten times smaller.
  - where: Table 1
    text: ζ_h for polynomialization at q = 1 is printed as 0.80. The code has 0.75.
  - where: Eqs. 40, 45 to 47, and 60
    text: They do not work as printed. Eq. 40 needs a minimum and Eq. 60 a maximum; Eq. 45 needs the partial sum in place of one term; Eq. 46 needs the relative growth; and the ratio in Eq. 47 lacks a "- 1".
