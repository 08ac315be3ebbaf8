version: 1
input: [in/*.png]
output: out/{stem}_{q}.tif
labels: out/{stem}_{q}_labels.tif
reference: clean/{name}
axes: yx
pixel_size: [0.5, 0.5]
simulate: {seed: 3, noise: [{kind: gaussian, snr: 20}, {kind: impulse, fraction: 0.1}]}
degradation: {kind: blur, psf: "gaussian:1.5,size=7", boundary: reflect}
noise: impulse
sigma: 4
fidelity: {kind: lp, p: 0.8}
regularizer:
  - {kind: tvq, weight: auto, transform: gradient, isotropic: false}
  - {kind: lq-wavelet, q: 0.7, weight: 1e-3}
strength: 1.5
fast: true
segment: false
scale: 255
bounds: [0, null]
algorithm: {kind: admm, max_iterations: 300, tolerance: 1e-4}
init: observed
refit: false
precision: float64
seed: 1
threads: 2
max_memory: 4GB
tile: 512
log: true
report: report.html
plot: plots/{index}.png
peak: 255
expect: {min_psnr: 28, min_ssim: 0.8, max_energy: 50, baseline: clean/a.png, max_distance: 0.1}
sweep: {regularizer.0.q: [0.3, 0.7]}
summary: table.csv
junit: junit.xml
