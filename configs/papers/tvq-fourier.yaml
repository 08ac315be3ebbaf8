# Hintermüller and Wu, section 4.3: a fifth of k-space, drawn uniformly, without noise.
input: shepp-logan:64
output: out/tvq-fourier.tif
simulate: {seed: 0}
degradation: {kind: fourier, sampled: "random:0.2", assume_real: true}
scale: 1
fidelity: l2
regularizer:
  - {kind: tvq, q: 0.75, weight: 0.001}
  - {kind: tikhonov, weight: 1e-6}
algorithm: smoothing-newton
init: zero
expect: {min_psnr: 40}
