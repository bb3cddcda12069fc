# The authors' steps, at a fixed δ. Where β ≥ 0 is sampled, the samples are clipped at zero.
title: "Figure 4. Exact, hybrid and fully sampled proxes"
credit: "The residual is the authors': ‖T(z) − z‖ for exact DYS's map T. For HJ-PPM they take z = β, where it need not vanish at the optimum."
first_seed_only: true
groups:
  nn_lasso:
    title: "Non-negative LASSO: ½‖Xβ − y‖² + λ‖β‖₁ subject to β ≥ 0"
    settings: problem=nn_lasso data=paper
    runs:
      DYS: prox=exact algo=dys step.value=0.0025 iters=10000 tol=0
      DYS-HJ-1: ""
      DYS-HJ-2: prox.terms.nonnegative=hj problem.paper.report_first=true baseline=false
      HJ-PPM: algo=ppm step.value=0.01 baseline=false
    panels: [authors_fixed_point, objective]
