# Hintermüller and Wu, section 4.4: 13 views of 95 rays, without noise.
input: shepp-logan:64
output: out/tvq-radon.tif
simulate: {seed: 0}
degradation: {kind: radon, angles: "0:181:15"}
scale: 1
bounds: null
fidelity: l2
regularizer:
  - {kind: tvq, q: 0.75, weight: 0.001}
  - {kind: tikhonov, weight: 1e-6}
algorithm: smoothing-newton
init: zero
expect: {min_psnr: 51.26}
