# A local minimum, which other machines may not reach exactly.
input: ../../sample_data/shapes_blurred.png
reference: ../../sample_data/shapes.png
degradation: {kind: blur, psf: "gaussian:1.5", boundary: reflect}
scale: 255
fidelity: l2
regularizer: {kind: tvq, q: 0.75, weight: 0.002}
algorithm: {kind: smoothing-newton, max_iterations: 60}
expect: {min_psnr: 34.8, max_energy: 4.07}
