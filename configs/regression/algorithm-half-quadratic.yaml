# Blur, then salt and pepper.
input: ../../sample_data/shapes.png
simulate: {seed: 0, noise: {kind: impulse, fraction: 0.3}}
degradation: {kind: blur, psf: "gaussian:1.5,size=7", boundary: periodic}
scale: 255
fidelity: l1
regularizer: {kind: tv, weight: 0.05}
algorithm: half-quadratic
expect: {min_psnr: 41.5, max_energy: 2421}
