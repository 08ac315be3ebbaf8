# Run record of nqrestore 0.1.0. Repeat the job with `nqrestore run`.
# Chose lq-nonlocal (q 0.3, weight 3.66e-05) for noise of sigma 2.72: pixels are missing.
version: 1
input: in/scratched.png
output: inpaint.npy
degradation:
  kind: mask
  missing: in/scratches.png
noise: gaussian
sigma: 2.7237033744991184
fidelity:
  kind: l2
regularizer:
  kind: lq-nonlocal
  weight: 3.66e-05
  potential: lq
  q: 0.3
  concavity: 1000.0
  offset: 0.001
  patch: 5
  tv: 0.0
strength: 1.0
fast: false
segment: false
scale: 253.0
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
