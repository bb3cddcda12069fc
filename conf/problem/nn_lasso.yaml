# ½‖Xβ − y‖² + λ‖β‖₁ over β ≥ 0
defaults: [nn_lasso_schema, _self_]

name: nn_lasso
lam: 0.5

paper:
  algo: dys
  iters: 10000
  step: {name: constant, value: 0.0025, relative: false}
  delta: {name: constant, value: 0.1}
  terms: {nonnegative: exact}
