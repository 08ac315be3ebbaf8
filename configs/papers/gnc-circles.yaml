# Nikolova, Ng, Zhang and Ching, section 6.1. Their fidelity lacks our factor 1/2, so the weight is
# half their beta. For the case without blur, the noise is 0.1 and the weight 0.15.
input: circles:64
output: out/gnc-circles.tif
simulate: {seed: 0, noise: 0.05}
degradation: {kind: blur, psf: "gaussian:1.5,size=7", boundary: reflect}
scale: 1
bounds: [0, null]
fidelity: l2
regularizer: {kind: concave, potential: fraction, concavity: 0.5, weight: 0.01, isotropic: false}
algorithm: gnc-interior-point
# The paper's claim: an energy below the true image's.
expect: {min_psnr: 24.5, max_energy: 5.55}
