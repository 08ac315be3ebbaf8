# Hintermüller and Wu, section 4.5, with a phantom and simulated coils in place of their scan.
# Their gradient weight of 1e-5 belongs to the scale of their data.
input: shepp-logan:64
output: out/tvq-coils.tif
simulate: {seed: 0, noise: 0.001}
degradation: {kind: fourier, sampled: "radial:12", coils: 4}
scale: 1
fidelity: l2
regularizer:
  - {kind: tvq, q: 0.75, weight: 1e-4}
  - {kind: lq-wavelet, q: 0.75, wavelet: db4, weight: 2e-5}
algorithm: smoothing-newton
expect: {min_psnr: 57}
