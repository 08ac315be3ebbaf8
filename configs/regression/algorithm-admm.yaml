# Convex, so the minimum is the same on every machine.
input: ../../sample_data/shapes_blurred.png
reference: ../../sample_data/shapes.png
degradation: {kind: blur, psf: "gaussian:1.5", boundary: reflect}
scale: 255
fidelity: l2
regularizer: {kind: tv, weight: 0.005}
algorithm: admm
expect: {min_psnr: 33.4, min_ssim: 0.975, max_energy: 4.081}
