format: 1
title: "Fan et al.: locally optimal reach sets from simulations"
errata:
  - where: Table 1, the models
    text: The paper does not fully specify its models and initial sets. Six of the eleven models are our reconstructions, so their numbers are not comparable.
  - where: Table 1, the volume ratios
    text: Flow* is measured on boxes and the other methods on ellipsoids. The paper does not say whether the initial set is a ball or a box, what the ratios are divided by, or at which times they are averaged.
  - where: Table 1, the denominator
    text: We infer that each method is measured against its own first set. For Algorithm 1 the helicopter shows it. For ATVA, one transformation measured against the initial ball gives 2.2e5 on the AS polynomial, where 2.11e5 is printed.
  - where: Algorithm 1, lines 6 and 11
    text: The metric is computed anew whenever the rate rises, and no change can shrink the ellipsoid. With exact optima the losses multiply until it diverges. The authors' own search stopped short of them, at -0.6 for -0.667 in Example 2 and at -0.8 for -1.5 in Example 3.
  - where: Table 1, rows 8 and 9
    text: On the cited models and initial boxes, Algorithm 1 as printed diverges before the horizon in any metrics, because line 4 bloats by the diameter and Lemma 4.2 adds the interval Jacobian's norm to the rate. The table of stops gives the times.
  - where: Example 3
    text: Lemma 4.2 gives the error term 2.09 and the rate 0.643 for the printed metric, not 1.4162 and 0.3081. So the authors' program may have used a smaller term than the lemma's.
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
