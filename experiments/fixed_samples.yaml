# The paper's schedule as it is printed, with no floor, for three times the preset's iterations.
title: "A fixed N = 1000 while δ keeps falling"
groups_per_row: 2
groups:
  lasso:
    title: LASSO
    settings: problem=lasso
    runs:
      floor on δ: ""
      no floor: baseline=false delta.floor=0 iters=30000
    panels: [gap]
  sparse_group_lasso:
    title: Sparse group LASSO
    settings: problem=sparse_group_lasso
    runs:
      floor on δ: ""
      no floor: baseline=false delta.floor=0 iters=9000
    panels: [gap]
