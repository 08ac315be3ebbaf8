# Run record of nqrestore 0.1.0. Repeat the job with `nqrestore run`.
# Chose concave (log, concavity 1.6, weight 3.27) for noise of sigma 0.00752: mostly flat regions, whose edges the data leaves open.
version: 1
input: in/scan.h5
output: ct-counts.npy
degradation:
  kind: radon
  angle_unit: auto
  clockwise: false
  center: 83.39
  size: 160
  rows: '0'
  values: auto
  remove_stripes: false
  hardening: 0.0
noise: gaussian
sigma: 0.007522865558802582
fidelity:
  kind: l2
regularizer:
  kind: concave
  weight: 3.27
  transform: gradient
  isotropic: true
  window: 4
  potential: log
  concavity: 1.6
  q: 0.5
  offset: 0.01
strength: 1.0
fast: false
segment: false
scale: 0.01929766154702687
bounds:
- 0.0
- null
algorithm:
  kind: admm
  max_iterations: 1000
  tolerance: 0.0004
  penalty: auto
  stages: auto
init: observed
refit: false
precision: float32
seed: 0
log: true
