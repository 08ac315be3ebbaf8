# Nikolova, Ng and Tam, figure 5: a step signal in which a fifth of the samples are outliers.
input: steps:200
output: out/l1-signals.csv
simulate: {seed: 0, noise: {kind: impulse, fraction: 0.2, values: random}}
scale: 1
fidelity: l1
regularizer: {kind: concave, potential: fraction, concavity: 4, weight: 1}
algorithm: gnc-splitting
expect: {min_psnr: 16}
