# @package _global_
start: observed
problem:
  lam: 0.125
  # The authors' blur is in the data. It changes a pixel by about 1e-5, and is left out of the loss.
  blur: 0.0
  paper:
    algo: pdhg
    iters: 20000
    dual: loss
    dual_step: 0.1
    step: {name: constant, value: 0.00022, relative: false}
    delta: {name: power, value: 2300000, exponent: 2.00001, floor: null}
