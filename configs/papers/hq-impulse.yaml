# Chan and Liang, section 4.1: convex TV with l1 fidelity, under 30% salt and pepper.
# Their weights for 40%, 50% and 60% are 1/10, 1/8 and 1/4.
input: ../../sample_data/camera.png
output: out/hq-impulse.png
simulate: {seed: 0, noise: {kind: impulse, fraction: 0.3}}
degradation: {kind: blur, psf: "gaussian:5,size=7", boundary: periodic}
scale: 255
fidelity: l1
regularizer: {kind: tv, weight: 0.0769}
# The paper goes on to 1e-16, which needs double precision and changes little.
algorithm: {kind: half-quadratic, final_smoothing: 1e-7, stage_iterations: 6}
precision: float32
init: random
expect: {min_snr: 17}
