# Chan and Liang, section 4.2: ten radial lines, under 4% of k-space.
input: shepp-logan:256
output: out/hq-radial.tif
simulate: {seed: 0}
degradation: {kind: fourier, sampled: "radial:10", assume_real: true}
scale: 1
fidelity: l2
regularizer: {kind: tvq, q: 0.5, weight: 0.0002}
algorithm:
  kind: half-quadratic
  smoothing: 1e-3
  decay: 0.3
  final_smoothing: 1e-6
  stage_iterations: 50
  cg_steps: 2
precision: float32
expect: {min_psnr: 50}
