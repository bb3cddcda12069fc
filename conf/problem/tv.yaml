# ½‖Kβ − y‖² + λ·TV(β)
defaults: [tv_schema, _self_]

name: tv
lam: 0.01
blur: 1.0

paper:
  algo: pdhg
  iters: 1000
  step: {name: constant, value: 0.05, relative: true}
  delta: {name: power, value: 10, exponent: 2.00001, floor: 0.0005}
  splitting: summed
