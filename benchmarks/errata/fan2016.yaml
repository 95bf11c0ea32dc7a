format: 1
title: "Fan et al.: locally optimal reach sets from simulations"
errata:
  - where: Table 1, the models
    text: The paper does not fully specify its models and initial sets. Six of the eleven models are our reconstructions, so their numbers are not comparable.
  - where: Table 1, the volume ratios
    text: Flow* is measured on boxes and the other methods on ellipsoids. The paper does not say whether the initial set is a ball or a box, what the ratios are divided by, or at which times they are averaged.
  - where: Table 1, the diode oscillator
    text: On the cited model, the convex hull of simulated final states has about 0.01 of the initial area, and every ellipsoid contains that hull. No sound method reaches the printed 9.08e-6 there.
  - where: Table 1, the helicopter
    text: The printed 0.75 and 0.55 follow from one fixed metric, measured against the first ellipsoid, at half the optimal rate. The optimal rate gives 0.582 and 0.300. That the authors lost a factor of 2 is our inference.
  - where: Table 1, rows 7 to 9
    text: The text reports no loss of accuracy, but Flow* has the smaller ratio in all six entries.
  - where: Theorem 2.2
    text: The bound needs the absolute value of the center matrix, which our copy of the paper lacks. Without it the interval [-2, -1] would have the norm 1.
  - where: Lemma 4.1
    text: The appendix has exp(γt) for the main text's exp(γt/2). Only the latter holds for negative γ.
