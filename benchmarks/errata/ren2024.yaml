format: 1
title: "Ren et al.: inner sets by boundary analysis"
errata:
  - where: The times
    text: On a current processor the authors' program runs about 18 times as fast as the paper says. The rerun in Table 3 is the fairer comparison.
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
  - where: The authors' outer sets
    text: The program counts the variables in an equation's third derivatives, and then takes that many from the first on. So it omits cubic terms of the later tanks. With them, Table 5's Tank12 gives 0.62 and 0.35, where the paper has 0.73 and 0.54.
  - where: Sec. 3.3 and the tables
    text: The program behind the tables does not use the tiling of Algorithm 2. It cuts facets by a grid alone, and so do the published rows.
