# The shortest useful config: everything that it leaves out is chosen from the data.
# Run it with `nqrestore run configs/deblur.yaml`. Paths are relative to this file.
input: ../sample_data/coffee_shaken.png
output: ../out/coffee.png
reference: ../sample_data/coffee.png # adds PSNR to the log; the solver never sees it
degradation:
  kind: blur
  psf: motion:11,30 # 11 pixels long, 30 degrees anticlockwise from the x axis
