# A cone beam, with the geometry and the weight stated.
input: ../../sample_data/cone_scan.tif
reference: ../../sample_data/cone_truth.tif
peak: 0.8
pixel_size: 0.2
degradation:
  kind: radon
  cone: true
  source_distance: 15
  detector_distance: 15
  center: 33.2
  tilt: 1.2
  clockwise: true
scale: 0.5
regularizer: {kind: tv, weight: 1}
algorithm: filtered-primal-dual
expect: {min_psnr: 38.2}
