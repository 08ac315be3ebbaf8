# Run record of nqrestore 0.1.0. Repeat the job with `nqrestore run`.
# Chose tv (weight 0.00067) for noise of sigma 1.32: not piecewise constant, least estimated error.
version: 1
input: in/shaken.png
output: deblur-fast.npy
degradation:
  kind: blur
  psf: motion:11,30
  boundary: unknown
noise: gaussian
sigma: 1.3152684124344316
fidelity:
  kind: l2
regularizer:
  kind: tv
  weight: 0.00067
  transform: gradient
  isotropic: true
  window: 4
strength: 1.0
fast: true
segment: false
scale: 249.0
algorithm:
  kind: admm
  max_iterations: 1000
  tolerance: 0.0001
  penalty: auto
  stages: auto
init: observed
refit: false
precision: float32
seed: 0
tile: whole
log: true
bounds: null
