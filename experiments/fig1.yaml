# The constants are the presets in conf/problem/.
title: "Figure 1. HJ-Prox beside closed-form proxes"
credit: "Seed 112, and the two objectives of the paper's legend, come from third parties' reports."
groups:
  authors_lasso:
    title: "LASSO on a third party's draw, where the paper has 10.849 for HJ-PGD and 10.751 for exact PGD"
    runs: {HJ-PGD: problem=lasso data=paper}
    panels: [paper]
  lasso:
    title: "LASSO: ½‖Xβ − y‖² + λ‖β‖₁"
    runs: {HJ-PGD: problem=lasso}
    panels: [paper]
  sparse_group_lasso:
    title: "Sparse group LASSO: ½‖Xβ − y‖² + λ₁Σ‖group‖ + λ₂‖β‖₁"
    runs: {HJ-DYS: problem=sparse_group_lasso}
    panels: [paper]
  tv:
    title: "Total variation: ½‖Kβ − y‖² + λ·TV(β)"
    runs: {HJ-PDHG: problem=tv}
    panels: [paper]
