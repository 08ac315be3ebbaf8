# Run record of nqrestore 0.1.0. Repeat the job with `nqrestore run`.
version: 1
input: in/shapes.png
output: deblur-irpam.npy
degradation:
  kind: blur
  psf: gaussian:1.5
  boundary: unknown
noise: gaussian
sigma: 5.180376659278467
fidelity:
  kind: l2
regularizer:
  kind: tv
  weight: 0.003
  transform: gradient
  isotropic: true
  window: 4
strength: 1.0
fast: false
segment: false
scale: 205.0
algorithm:
  kind: irpam
  max_iterations: 5000
  tolerance: 0.0001
  penalty: 10.0
  final_penalty: 1000.0
  growth: 1.1
  proximal: 1.0e-06
  offset: 0.01
  cg_steps: 10
init: observed
refit: false
precision: float64
seed: 0
tile: whole
log: true
bounds: null
