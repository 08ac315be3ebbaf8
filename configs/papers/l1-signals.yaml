# Nikolova, Ng and Tam, figure 5: a step signal in which a fifth of the samples are outliers.
input: steps:200
output: out/l1-signals.csv
simulate: {seed: 0, noise: {kind: impulse, fraction: 0.2, values: random}}
scale: 1
fidelity: l1
regularizer: {kind: concave, potential: fraction, concavity: 4, weight: 1}
algorithm: gnc-splitting
# The true signal has an energy of 18.37. The PSNR ranges from 19 to 86 dB with the seed.
expect: {min_psnr: 18, max_energy: 18.5}
