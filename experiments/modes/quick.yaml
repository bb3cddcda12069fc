# Previews the figures at the paper's sizes.
folder: outputs/quick
notice: "Quick mode: one seed, and every run is cut short. These are not results."
judged: false
seeds: 1
settings:
  lasso: iters=600
  nn_lasso: iters=400
  sparse_group_lasso: iters=400
  overlapping_group_lasso: iters=50
  multitask: iters=250
  trend_filtering: iters=500
  tv: iters=100
bounds: {dimension: 10, repeats: 20, samples: 10000}
