# ½‖β − y‖² + λ‖Dβ‖₁
defaults: [trend_filtering_schema, _self_]

name: trend_filtering
lam: 1.0
order: 3

paper:
  algo: drs
  iters: 10000
  step: {name: constant, value: 0.0005, relative: true}
  delta: {name: power, value: 125000, exponent: 2.00001, floor: 0.002}
