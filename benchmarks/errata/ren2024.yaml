format: 1
title: "Ren et al.: inner sets by boundary analysis"
errata:
  - where: The times
    text: On a current processor the authors' program runs about 18 times as fast as the paper says. The verdicts compare with the paper; the rerun in Table 3 is the fairer comparison.
  - where: BiologicalSystemI
    text: The printed center has six entries for seven states, and the code starts from another box, [0.1, 0.1175] in each state. Table 3 fits the paper's box, while Table 4 may come from the code's.
  - where: ElectroOsc
    text: The equations are those of the swing equation with time reversed, and the published set lies where the reversed system ends.
  - where: Tank12
    text: The code feeds back the level of tank 6, not of tank 12, and a result recorded with it agrees.
  - where: Lotka-Volterra
    text: It has four species, where CORA's model with the same coefficients has five. No file of the authors confirms Table 5's initial set.
  - where: Sec. 3.3
    text: The arXiv version maps the tiles of a facet back without the facet's offset, which moves them to a plane through the origin. The CAV version is right.
