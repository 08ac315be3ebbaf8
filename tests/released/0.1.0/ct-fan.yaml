# Run record of nqrestore 0.1.0. Repeat the job with `nqrestore run`.
# Chose concave (log, concavity 17, weight 0.23) for noise of sigma 0.148: pixels explain the data closely; from held-out views.
version: 1
input: in/fan.npy
output: ct-fan.npy
degradation:
  kind: radon
  angles: '0:360'
  angle_unit: auto
  clockwise: false
  center: 35.0
  size: 48
  values: auto
  remove_stripes: false
  hardening: 0.0
  source_distance: 150.0
  detector_distance: 50.0
noise: gaussian
sigma: 0.14846389055505912
fidelity:
  kind: l2
regularizer:
  kind: concave
  weight: 0.23
  transform: gradient
  isotropic: true
  window: 4
  potential: log
  concavity: 17.0
  q: 0.5
  offset: 0.01
strength: 1.0
fast: false
segment: false
scale: 0.7483053438055266
bounds:
- 0.0
- null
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
log: true
