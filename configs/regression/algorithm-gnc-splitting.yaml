# Blur, then salt and pepper.
input: ../../sample_data/shapes.png
simulate: {seed: 0, noise: {kind: impulse, fraction: 0.3}}
degradation: {kind: blur, psf: "gaussian:1.5,size=7", boundary: periodic}
scale: 255
fidelity: l1
regularizer: {kind: concave, concavity: 1, weight: 0.2}
algorithm: {kind: gnc-splitting, stages: 4}
expect: {min_psnr: 31, max_energy: 2455}
