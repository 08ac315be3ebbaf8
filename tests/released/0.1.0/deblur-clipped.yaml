# Run record of nqrestore 0.1.0. Repeat the job with `nqrestore run`.
# Chose tv (weight 0.00172) for noise of sigma 10.7: least estimated error.
version: 1
input: in/clipped.png
output: deblur-clipped.npy
degradation:
  kind: blur
  psf: gaussian:1.5
  boundary: unknown
noise: gaussian
sigma: 10.692857588350922
fidelity:
  kind: l2
regularizer:
  kind: tv
  weight: 0.00172
  transform: gradient
  isotropic: true
  window: 4
strength: 1.0
fast: false
segment: false
scale: 255.0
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
