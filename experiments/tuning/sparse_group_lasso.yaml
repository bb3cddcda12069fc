# The preset takes the best of these, with more iterations.
title: "Tuning: sparse group LASSO"
groups:
  grid:
    title: Step and floor of δ
    settings: problem=sparse_group_lasso baseline=false iters=2000 step.relative=true
    runs:
      DYS: step.value=0.01,0.03 delta.floor=0.01,0.05,0.25
    panels: [ranking]
