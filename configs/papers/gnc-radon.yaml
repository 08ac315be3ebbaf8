# Nikolova, Ng, Zhang and Ching, section 6.3: 31 views of 75 rays.
input: shepp-logan:50
output: out/gnc-radon.tif
simulate: {seed: 0, noise: 0.05}
degradation: {kind: radon, angles: "0:181:6"}
scale: 1
bounds: [0, null]
fidelity: l2
regularizer: {kind: concave, potential: fraction, concavity: 0.5, weight: 0.4, isotropic: false}
algorithm: gnc-interior-point
init: flat
expect: {min_psnr: 41.96}
