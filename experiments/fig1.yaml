# The constants are the authors', in conf/authors/paper/.
title: "Figure 1. HJ-Prox beside closed-form proxes"
first_seed_only: true
groups:
  lasso:
    title: "LASSO: ½‖Xβ − y‖² + λ‖β‖₁"
    runs: {HJ-PGD: problem=lasso data=paper}
    panels: [paper]
  sparse_group_lasso:
    title: "Sparse group LASSO: ½‖Xβ − y‖² + λ₁Σ‖group‖ + λ₂‖β‖₁"
    runs: {HJ-DYS: problem=sparse_group_lasso data=paper}
    panels: [paper]
  tv:
    title: "Total variation: ½‖β − y‖² + λ·TV(β)"
    runs: {HJ-PDHG: problem=tv data=paper}
    panels: [paper]
