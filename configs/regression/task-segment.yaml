# Flat regions through a blur.
input: ../../sample_data/shapes_blurred.png
reference: ../../sample_data/shapes.png
degradation: {kind: blur, psf: "gaussian:1.5"}
segment: true
expect: {min_psnr: 34.3, min_ssim: 0.985}
