title: "Figure 4. Exact, hybrid and fully sampled proxes at a fixed δ"
groups:
  nn_lasso:
    title: "Non-negative LASSO: ½‖Xβ − y‖² + λ‖β‖₁ over β ≥ 0"
    settings: problem=nn_lasso
    runs:
      DYS: prox=exact algo=dys step.value=0.0025 iters=10000 tol=0
      DYS-HJ-1: ""
      DYS-HJ-2: prox.terms.nonnegative=hj
      # The wall's slope comes from tuning/wall.yaml.
      HJ-PPM: algo=ppm problem.wall=1
    panels: [objective, gap, fixed_point]
