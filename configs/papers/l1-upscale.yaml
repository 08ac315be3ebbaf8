# Nikolova, Ng and Tam, section 4.1: every second pixel of a photograph, fitted exactly.
input: ../../sample_data/camera.png
output: out/l1-upscale.png
simulate: {seed: 0}
degradation: {kind: downsample, factor: 2, psf: point}
scale: 255
fidelity: l1
regularizer: {kind: concave, transform: laplacian, concavity: 0.5, weight: 0.05}
algorithm:
  {kind: gnc-splitting, stages: 2, penalty: 3, final_growth: 1.1, balance: 0.05, cg_steps: 2}
# Bicubic interpolation has as high a PSNR, but an energy of 48.
expect: {min_psnr: 27, max_energy: 31}
