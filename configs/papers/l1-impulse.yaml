# Nikolova, Ng and Tam, section 4.3: blur, then 30% salt and pepper, with every pixel in the fit.
# The paper gives no weight, and has no bounds.
input: shepp-logan:128
output: out/l1-impulse.tif
simulate: {seed: 0, noise: {kind: impulse, fraction: 0.3}}
degradation: {kind: blur, psf: "gaussian:1.5,size=7", boundary: periodic}
scale: 1
bounds: [0, 1]
fidelity: l1
regularizer: {kind: concave, potential: fraction, concavity: 1, weight: 0.03}
algorithm: gnc-splitting
expect: {min_psnr: 35}
