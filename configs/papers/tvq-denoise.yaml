# Hintermüller and Wu, section 4.1: circles under 7% noise. The paper's weight for 14% is 0.12.
input: circles:64
output: out/tvq-denoise.tif
simulate: {seed: 0, noise: 0.07}
scale: 1
fidelity: l2
regularizer: {kind: tvq, q: 0.75, weight: 0.05}
algorithm: smoothing-newton
expect: {min_psnr: 35}
