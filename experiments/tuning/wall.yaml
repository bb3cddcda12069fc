# The slope of the finite penalty that stands in for β ≥ 0 in figure 4's HJ-PPM.
title: "Tuning: the wall of HJ-PPM"
groups:
  nn_lasso:
    title: Non-negative LASSO
    settings: problem=nn_lasso algo=ppm baseline=false iters=2500
    runs:
      PPM: problem.wall=0.5,1,2
      default: ""
    panels: [ranking]
