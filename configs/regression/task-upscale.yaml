# Every choice automatic.
input: ../../sample_data/camera_small.png
reference: ../../sample_data/camera.png
degradation: {kind: downsample, factor: 2}
expect: {min_psnr: 30.4, min_ssim: 0.89}
