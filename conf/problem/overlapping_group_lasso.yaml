# ½‖Xβ − y‖² + λ₁Σ w_g‖β_g‖ + λ₂‖β‖₁
defaults: [overlapping_group_lasso_schema, _self_]

name: overlapping_group_lasso
lam1: 1.0
lam2: 20.0

paper:
  algo: adaptive_dys
  iters: 1000
  step: {name: constant, value: 0.1, relative: true}
  delta: {name: power, value: 1000, exponent: 2.00001, floor: 0.001}
  terms: {l1: exact}
