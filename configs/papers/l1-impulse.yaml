# Nikolova, Ng and Tam, section 4.3: blur, then 30% salt and pepper.
# `noise: impulse` leaves the saturated pixels out, which the paper does not: see docs/experiments.md.
input: shepp-logan:128
output: out/l1-impulse.tif
simulate: {seed: 0, noise: {kind: impulse, fraction: 0.3}}
degradation: {kind: blur, psf: "gaussian:1.5,size=7", boundary: periodic}
scale: 1
noise: impulse
fidelity: l1
regularizer: {kind: concave, potential: fraction, concavity: 5, weight: 0.0005}
algorithm:
  kind: gnc-splitting
  stages: 3
  penalty: 30
  growth: 1.025
  final_growth: 1.025
  balance: 0.001
  step: 1.5
  cg_steps: 2
precision: float32
expect: {min_psnr: 40}
