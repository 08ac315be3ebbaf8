# An experiment: `simulate` degrades a clean image, which then serves as the reference.
# `nqrestore simulate configs/phantom.yaml -o blurred.npy` writes the degraded data instead.
input: shepp-logan:256 # built in; a file will do as well
output: ../out/phantom.tif
labels: ../out/phantom_labels.png # the flat regions, and a table of them
simulate: {seed: 0, noise: 0.02}
degradation: {kind: blur, psf: "gaussian:1.5", boundary: reflect}
regularizer: {kind: tvq, q: 0.5, weight: auto}
