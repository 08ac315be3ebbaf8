# Sun, Li, Jiang and Quan, section 3. The paper gives no size for its blur, and its photograph
# cannot be shipped. Its 1e-6 t^q is a weight of 5e-7 on t^q / q.
input: ../../sample_data/camera.png
output: out/irpam-deblur.png
simulate: {seed: 0, noise: 2.55e-6}
degradation: {kind: blur, psf: "gaussian:5,size=17", boundary: periodic}
scale: 255
fidelity: l2
regularizer: {kind: tvq, q: 0.5, weight: 5e-7, isotropic: false}
algorithm: {kind: irpam, penalty: 20, final_penalty: 2000, max_iterations: 200}
expect: {min_snr: 16}
