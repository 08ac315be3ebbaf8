# A noisy photograph, with a logarithm of the singular values in place of the default t^q / q.
input: ../sample_data/camera_noisy.png
output: ../out/photograph.png
reference: ../sample_data/camera.png

regularizer: {kind: lq-nonlocal, potential: log, patch: 6} # the weight follows the noise
expect: {min_psnr: 31.8}
