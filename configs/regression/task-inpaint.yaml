# Every choice automatic.
input: ../../sample_data/camera_scratched.png
reference: ../../sample_data/camera.png
degradation: {kind: mask, missing: ../../sample_data/camera_scratches.png}
expect: {min_psnr: 42.3, min_ssim: 0.99}
