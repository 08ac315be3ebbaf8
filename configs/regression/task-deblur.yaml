# A colour photograph with an unknown border, under the cheap regularizers.
input: ../../sample_data/coffee_shaken.png
reference: ../../sample_data/coffee.png
degradation: {kind: blur, psf: "motion:11,30"}
fast: true
expect: {min_psnr: 32, min_ssim: 0.9}
