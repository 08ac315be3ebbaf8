# Two slices from 24 noisy views of raw counts. The rotation axis is off centre and not stored.
input: ../sample_data/ct_scan.h5
output: ../out/ct.tif
reference: ../sample_data/ct_truth.tif
peak: 0.02
degradation: radon
expect: {min_psnr: 30}
