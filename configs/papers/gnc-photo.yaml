# Nikolova, Ng, Zhang and Ching, section 6.4: a degraded photograph becomes piecewise constant.
input: ../../sample_data/camera.png
output: out/gnc-photo.png
simulate: {seed: 0, noise: 12.75}
degradation: {kind: blur, psf: "gaussian:2.12,size=7", boundary: reflect}
scale: 255
bounds: [0, null]
fidelity: l2
regularizer: {kind: concave, potential: fraction, concavity: 0.5, weight: 0.06, isotropic: false}
algorithm: {kind: gnc-interior-point, stages: 3, tolerance: 0.01, cg_steps: 8}
# The Wiener filter has as high a PSNR, but is not piecewise constant: its energy is 147.
expect: {min_psnr: 23.8, max_energy: 112}
