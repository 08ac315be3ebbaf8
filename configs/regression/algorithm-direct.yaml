# The Wiener filter.
input: ../../sample_data/shapes_blurred.png
reference: ../../sample_data/shapes.png
degradation: {kind: blur, psf: "gaussian:1.5", boundary: reflect}
algorithm: direct
expect: {min_psnr: 28.3, min_ssim: 0.75}
