# Run record of nqrestore 0.1.0. Repeat the job with `nqrestore run`.
version: 1
input: '../in/small.png'
output: small.png
degradation:
  kind: identity
noise: gaussian
sigma: 4.8153568321936175
fidelity:
  kind: l2
regularizer:
  kind: tv
  weight: 0.1
  transform: gradient
  isotropic: true
  window: 4
strength: 1.0
fast: false
segment: false
scale: 241.93499755859375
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
