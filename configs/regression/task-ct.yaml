# Raw counts; the rotation axis and the weight come from the data.
input: ../../sample_data/ct_scan.h5
reference: ../../sample_data/ct_truth.tif
peak: 0.02
degradation: radon
expect: {min_psnr: 31.5, min_ssim: 0.975}
