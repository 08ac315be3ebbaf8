# Convex, so the image itself is held. Renew the baseline with
#   nqrestore run configs/regression/algorithm-primal-dual.yaml --set expect=null -o FILE.png
input: ../../sample_data/shapes_blurred.png
output: ../../out/regression/primal-dual.png
scale: 255
fidelity: l2
regularizer: {kind: tv, weight: 0.03}
algorithm: primal-dual
expect: {baseline: baselines/primal-dual.png, max_distance: 2e-3, max_energy: 7.633}
