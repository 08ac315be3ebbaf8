# Six coils, with a third of the columns measured. The mask and the coil maps come from the data.
input: ../sample_data/head_kspace.npz
output: ../out/head.tif
reference: ../sample_data/head.npz # optional: only for PSNR and SSIM
degradation: fourier
expect: {min_psnr: 37}
