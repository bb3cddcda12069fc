# ½‖Xβ − y‖² + λ₁Σ w_g‖β_g‖ + λ₂‖β‖₁
defaults: [overlapping_group_lasso_schema, _self_]

name: overlapping_group_lasso
lam1: 0.25
lam2: 30.0

# Chosen by experiments/tuning/overlapping_group_lasso.yaml.
paper:
  algo: adaptive_dys
  iters: 700
  step: {name: constant, value: 0.5, relative: true}
  delta: {name: power, value: 1000, exponent: 2.00001, floor: 0.04}
  terms: {l1: exact}
