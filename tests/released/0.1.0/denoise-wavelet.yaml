# Run record of nqrestore 0.1.0. Repeat the job with `nqrestore run`.
# Chose lq-wavelet (q 0.5, weight 0.0104) for noise of sigma 14.3: least estimated error.
version: 1
input: in/noisy.png
output: denoise-wavelet.npy
degradation:
  kind: identity
noise: gaussian
sigma: 14.273359574727959
fidelity:
  kind: l2
regularizer:
  kind: lq-wavelet
  weight: 0.0104
  q: 0.5
  wavelet: db4
  levels: auto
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
