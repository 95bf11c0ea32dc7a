format: 1
title: "Kochdumper and Althoff: sparse polynomial zonotopes"
errata:
  - where: Sec. II
    text: The order is defined as (h + p) / n here, and as (h + q) / n in Sec. III and Prop. 16. The second is meant.
  - where: The enlargement λ
    text: It is defined for λ > 1, but always given as 0.1. It means the factor 1 + λ.
  - where: The volume ratio μ_d
    text: CORA takes the n-th root of the ratio before it compares; the paper's formula has none. The printed values most likely belong to the rooted ratio.
  - where: Sec. IV-A
    text: The initial box is wider than in the ARCH 2019 instance that is cited for it. The horizon, 6.74, is not printed and comes from CORA.
  - where: Sec. IV-A, the limit cycle
    text: No test is given for the claim that the cycle is verified. At no instant do all trajectories lie in the initial box, so containment of one set cannot be the test. Ours uses a crossing. With an infinite horizon, flowmap proves y ≤ 2.75 for all time.
  - where: Sec. IV-B
    text: The drivetrain's settings are not printed. Its specification holds for the halved initial segment that the paper uses, and fails for the whole ARCH segment.
  - where: Table 3
    text: The regulator networks' horizon is not printed. Ours, 10, is a guess, and the times depend on it.
