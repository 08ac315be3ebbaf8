# Every choice automatic.
input: ../../sample_data/camera_noisy.png
reference: ../../sample_data/camera.png
expect: {min_psnr: 31.7, min_ssim: 0.83}
