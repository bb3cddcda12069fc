# ½‖Xβ − y‖² + λ‖β‖₁
defaults: [lasso_schema, _self_]

name: lasso
lam: 1.0

paper:
  algo: pgd
  iters: 10000
  step: {name: constant, value: 0.085, relative: true}
  delta: {name: power, value: 125000, exponent: 2.00001, floor: 0.01}
