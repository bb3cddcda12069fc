# ½‖β − y‖² + λ‖Dβ‖₁
defaults: [trend_filtering_schema, _self_]

name: trend_filtering
lam: 0.1
order: 3

# Chosen by experiments/tuning/trend_filtering.yaml.
paper:
  algo: drs
  iters: 16000
  step: {name: constant, value: 0.00025, relative: true}
  delta: {name: power, value: 1000, exponent: 2.00001, floor: 0.0015}
