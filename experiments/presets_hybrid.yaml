# In 500 dimensions no sample meets β ≥ 0, and the paper does not say what it does then.
title: "Exact, hybrid and fully sampled proxes on the non-negative LASSO, with our data and constants"
groups:
  nn_lasso:
    title: "Our treatment of infeasible samples: a softmax per coordinate in DYS, and a finite penalty in PPM"
    settings: problem=nn_lasso
    runs:
      DYS: prox=exact algo=dys step.value=0.0025 iters=10000 tol=0
      DYS-HJ-1: ""
      DYS-HJ-2: prox.terms.nonnegative=hj baseline=false
      # The wall's slope comes from tuning/wall.yaml.
      HJ-PPM: algo=ppm problem.wall=1 baseline=false
    panels: [objective, gap, fixed_point]
  projected:
    title: "The authors' treatment: samples are projected on β ≥ 0 before they are weighted"
    settings: problem=nn_lasso
    runs:
      DYS: prox=exact algo=dys step.value=0.0025 iters=10000 tol=0
      DYS-HJ-1: ""
      DYS-HJ-2: prox.terms.nonnegative=hj prox.infeasible=project baseline=false
      HJ-PPM: algo=ppm prox.infeasible=project baseline=false
    panels: [objective, gap, fixed_point]
