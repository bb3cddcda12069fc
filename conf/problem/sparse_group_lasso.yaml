# ½‖Xβ − y‖² + λ₁Σ‖β_g‖ + λ₂‖β‖₁
defaults: [sparse_group_lasso_schema, _self_]

name: sparse_group_lasso
lam1: 30.0
lam2: 5.0

# Chosen by experiments/tuning/sparse_group_lasso.yaml.
paper:
  algo: dys
  iters: 3000
  step: {name: constant, value: 0.01, relative: true}
  delta: {name: power, value: 10000, exponent: 2.00001, floor: 0.05}
