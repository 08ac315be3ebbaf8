# Run record of nqrestore 0.1.0. Repeat the job with `nqrestore run`.
version: 1
input: in/a.png
output: a.png
reference: clean/a.png
degradation:
  kind: blur
  psf: gaussian:0.5
  boundary: unknown
noise: gaussian
sigma: 22.769811885715107
fidelity:
  kind: l2
regularizer:
  kind: tv
  weight: 0.05
  transform: gradient
  isotropic: true
  window: 4
strength: 1.0
fast: false
segment: false
scale: 214.64500427246094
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
