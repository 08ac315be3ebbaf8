# Eight coils; the mask, the maps and the weight come from the data.
input: ../../sample_data/head_kspace.npz
reference: ../../sample_data/head.npz
degradation: fourier
expect: {min_psnr: 37.2, min_ssim: 0.95}
