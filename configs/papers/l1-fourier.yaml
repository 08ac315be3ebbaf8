# Nikolova, Ng and Tam, section 4.2: 7% of k-space, with the noise 37 dB below the samples.
input: shepp-logan:128
output: out/l1-fourier.tif
simulate: {seed: 0, noise: {snr: 37}}
degradation: {kind: fourier, sampled: "random:0.07", assume_real: true}
scale: 1
fidelity: l1
regularizer:
  {kind: concave, potential: exponential, concavity: 80, weight: 0.0012, isotropic: false}
algorithm:
  kind: gnc-splitting
  stages: 8
  spacing: 2.5
  penalty: 2
  growth: 1.01
  step: 1.9
  tolerance: 0.003
precision: float32
refit: true
expect: {min_psnr: 55}
