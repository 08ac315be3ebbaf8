# Few stages, to be quick.
input: ../../sample_data/shapes.png
simulate: {seed: 0, noise: 15}
scale: 255
fidelity: l2
regularizer: {kind: concave, concavity: 2, weight: 0.05}
algorithm: {kind: gnc-interior-point, stages: 2}
expect: {min_psnr: 45.5, max_energy: 38.8}
