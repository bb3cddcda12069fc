# ½‖XB − Y‖² + λ₁‖B‖* + λ₂Σ‖row‖ + λ₃Σ‖column‖
defaults: [multitask_schema, _self_]

name: multitask
lam1: 5.0
lam2: 3.0
lam3: 3.0

# Chosen by experiments/tuning/multitask.yaml.
paper:
  algo: drs
  iters: 2000
  step: {name: constant, value: 0.05, relative: true}
  delta: {name: power, value: 10000, exponent: 2.00001, floor: 0.1}
