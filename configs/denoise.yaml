# A model stated in full: the run minimises exactly this energy.
input: ../sample_data/camera_noisy.png
output: ../out/camera.png
reference: ../sample_data/camera.png

fidelity: l2
regularizer: # a list is a sum
  - {kind: tvq, q: 0.8, weight: 0.01}
  - {kind: lq-wavelet, q: 0.8, wavelet: sym4, weight: 0.01}
scale: 255 # weights refer to the data divided by this
bounds: [0, 255] # in the output's units

algorithm: {kind: admm, max_iterations: 300, tolerance: 1e-4}
expect: {min_psnr: 28} # exit 1 if missed
