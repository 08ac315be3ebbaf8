# Run record of nqrestore 0.1.0. Repeat the job with `nqrestore run`.
# Chose lq-nonlocal (q 0.3, weight 0.00104) for noise of sigma 14.3: not piecewise constant.
version: 1
input: in/noisy.png
output: denoise.npy
degradation:
  kind: identity
noise: gaussian
sigma: 14.273359574727959
fidelity:
  kind: l2
regularizer:
  kind: lq-nonlocal
  weight: 0.00104
  potential: lq
  q: 0.3
  concavity: 1000.0
  offset: 0.001
  patch: 6
  tv: 0.0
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
