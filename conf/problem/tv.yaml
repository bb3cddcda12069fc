# ½‖Kβ − y‖² + λ·TV(β)
defaults: [tv_schema, _self_]

name: tv
lam: 0.01
blur: 1.0

# Chosen by experiments/tuning/tv.yaml.
paper:
  algo: pdhg
  iters: 1200
  step: {name: constant, value: 0.04, relative: true}
  delta: {name: power, value: 10, exponent: 2.00001, floor: 0.013}
  splitting: summed
