# Run record of nqrestore 0.1.0. Repeat the job with `nqrestore run`.
# Chose lq-nonlocal (q 0.3, weight 8.45e-05) for noise of sigma 4.82: not piecewise constant.
version: 1
input: in/small.png
output: upscale.npy
degradation:
  kind: downsample
  factor: 2
noise: gaussian
sigma: 4.8153568321936175
fidelity:
  kind: l2
regularizer:
  kind: lq-nonlocal
  weight: 8.45e-05
  potential: lq
  q: 0.3
  concavity: 1000.0
  offset: 0.001
  patch: 5
  tv: 0.0
strength: 1.0
fast: false
segment: false
scale: 241.93499755859375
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
