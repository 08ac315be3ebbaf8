# Nikolova, Ng, Zhang and Ching, section 6.2: a piecewise linear image, by second differences.
input: diamonds:50
output: out/gnc-diamonds.tif
simulate: {seed: 0, noise: 0.05}
degradation: {kind: blur, psf: "gaussian:1.5,size=7", boundary: reflect}
scale: 1
bounds: [0, null]
fidelity: l2
regularizer:
  {kind: concave, transform: axial-second-difference, concavity: 0.5, weight: 0.025}
algorithm: gnc-interior-point
expect: {min_psnr: 34.5, max_energy: 3.35}
