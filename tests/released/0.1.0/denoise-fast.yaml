# Run record of nqrestore 0.1.0. Repeat the job with `nqrestore run`.
# Chose tv (weight 0.032) for noise of sigma 14.3: not piecewise constant, least estimated error.
version: 1
input: in/noisy.png
output: denoise-fast.npy
degradation:
  kind: identity
noise: gaussian
sigma: 14.273359574727959
fidelity:
  kind: l2
regularizer:
  kind: tv
  weight: 0.032
  transform: gradient
  isotropic: true
  window: 4
strength: 1.0
fast: true
segment: false
scale: 255.0
algorithm:
  kind: primal-dual
  max_iterations: 1000
  tolerance: 0.0001
init: observed
refit: false
precision: float32
seed: 0
tile: whole
log: true
bounds: null
