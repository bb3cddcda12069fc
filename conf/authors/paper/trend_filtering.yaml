# @package _global_
start: zero
problem:
  lam: 0.9
  order: 3
  paper:
    algo: drs
    iters: 150000
    step: {name: constant, value: 1.5e-5, relative: false}
    delta: {name: power, value: 12500000, exponent: 2.00001, shift: 1, floor: null}
    first: [l1]
    baseline_step: 1.0e-4
    baseline_start: observed
