# Checks that a study runs.
folder: outputs/tiny
notice: "Tiny mode: small data, few samples and few iterations. These are not results."
judged: false
seeds: 1
points: 1
settings:
  lasso: data.size=[12,20] samples.n=16 iters=10
  nn_lasso: data.size=[12,20] samples.n=16 iters=10
  sparse_group_lasso: data.size=[20,6,3] samples.n=16 iters=10
  overlapping_group_lasso: data.size=[150,60,5] samples.n=16 iters=10
  multitask: data.size=[12,4,3] samples.n=16 iters=10
  trend_filtering: data.size=[24] samples.n=16 iters=10
  tv: data.size=[8,8] samples.n=16 iters=10
bounds: {dimension: 3, repeats: 3, samples: 1000}
