# A volume from 24 noisy cone-beam views of raw counts with no flats. The axis is off centre and
# tilted, and the stage turned clockwise; none of that is stored. Lengths are in millimetres.
input: ../sample_data/cone_scan.tif
output: ../out/cone.tif
reference: ../sample_data/cone_truth.tif
peak: 0.8
pixel_size: 0.2
degradation: {kind: radon, cone: true, source_distance: 15, detector_distance: 15}
expect: {min_psnr: 38}
