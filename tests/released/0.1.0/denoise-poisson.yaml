# Run record of nqrestore 0.1.0. Repeat the job with `nqrestore run`.
# Chose lq-nonlocal (q 0.3, weight 0.0067) for photon noise of gain 4: not piecewise constant.
version: 1
input: in/photons.png
output: denoise-poisson.npy
degradation:
  kind: identity
noise: poisson
sigma: 16.96882920824218
fidelity:
  kind: poisson
  gain: 3.9999973918820615
  offset: 0.0
regularizer:
  kind: lq-nonlocal
  weight: 0.0067
  potential: lq
  q: 0.3
  concavity: 1000.0
  offset: 0.001
  patch: 8
  tv: 0.0
strength: 1.0
fast: false
segment: false
scale: 207.26800537109375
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
