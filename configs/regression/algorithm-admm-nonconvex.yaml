# A local minimum, which other machines may not reach exactly.
input: ../../sample_data/shapes_blurred.png
reference: ../../sample_data/shapes.png
degradation: {kind: blur, psf: "gaussian:1.5", boundary: reflect}
scale: 255
fidelity: l2
regularizer: {kind: tvq, q: 0.5, weight: 0.001}
algorithm: admm
expect: {min_psnr: 34.5, max_energy: 3.94}
