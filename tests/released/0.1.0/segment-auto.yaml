# Run record of nqrestore 0.1.0. Repeat the job with `nqrestore run`.
# Chose potts (weight 0.003) and a refit for noise of sigma 5.09: flat regions explain the data.
version: 1
input: in/shapes.png
output: segment-auto.npy
degradation:
  kind: blur
  psf: gaussian:1.5
  boundary: unknown
noise: gaussian
sigma: 5.092858032759528
fidelity:
  kind: l2
regularizer:
  kind: potts
  weight: 0.003
  transform: gradient
  isotropic: true
  window: 4
strength: 1.0
fast: false
segment: true
scale: 205.0
algorithm:
  kind: admm
  max_iterations: 1000
  tolerance: 0.0001
  penalty: auto
  stages: auto
init: observed
refit: true
precision: float32
seed: 0
tile: whole
log: true
bounds: null
