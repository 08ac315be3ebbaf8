# Hintermüller and Wu, section 4.2. This blur gives the paper's input PSNR of 21.7 dB.
input: shepp-logan:256
output: out/tvq-deblur.tif
simulate: {seed: 0, noise: 0.05}
degradation: {kind: blur, psf: "gaussian:1.15,size=7", boundary: periodic}
scale: 1
fidelity: l2
regularizer:
  - {kind: tvq, q: 0.75, weight: 0.01}
  - {kind: tikhonov, weight: 1e-6}
# The paper's decay of 0.8 gives the same picture in many more steps.
algorithm: {kind: smoothing-newton, decay: 0.3, stage_iterations: 3, cg_steps: 15}
expect: {min_psnr: 29.5}
