# Run record of nqrestore 0.1.0. Repeat the job with `nqrestore run`.
# Chose lq-nonlocal (q 0.3, weight 7.87e-06) for noise of sigma 1.32: not piecewise constant.
version: 1
input: in/shaken.png
output: deblur-colour.npy
degradation:
  kind: blur
  psf: motion:11,30
  boundary: unknown
noise: gaussian
sigma: 1.3152684124344316
fidelity:
  kind: l2
regularizer:
  kind: lq-nonlocal
  weight: 7.87e-06
  potential: lq
  q: 0.3
  concavity: 1000.0
  offset: 0.001
  patch: 5
  tv: 0.0
strength: 1.0
fast: false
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
