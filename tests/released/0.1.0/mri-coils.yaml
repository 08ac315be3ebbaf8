# Run record of nqrestore 0.1.0. Repeat the job with `nqrestore run`.
# Chose tvq (q 0.5, weight 0.00126) for noise of sigma 0.018: few edges, and the least error on held-out samples.
version: 1
input: in/kspace.npy
output: mri-coils.npy
degradation:
  kind: fourier
  trajectory_unit: auto
  size: auto
  kspace_origin: center
  image_origin: auto
  virtual_coils: 16
  assume_real: false
  complex: false
  coils: 1
noise: gaussian
sigma: 0.017985447773245733
fidelity:
  kind: l2
regularizer:
  kind: tvq
  weight: 0.00126
  transform: gradient
  isotropic: true
  window: 4
  q: 0.5
strength: 1.0
fast: false
segment: false
scale: 1.0308126168779213
algorithm:
  kind: admm
  max_iterations: 1000
  tolerance: 0.001
  penalty: auto
  stages: auto
init: observed
refit: false
precision: float32
seed: 0
log: true
bounds: null
