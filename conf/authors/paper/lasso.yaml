# @package _global_
problem:
  lam: 1.0
  paper:
    algo: pgd
    iters: 10000
    step: {name: constant, value: 0.085, relative: true}
    # The notebook's docstring has this δ₁, and its code half of it. This one gives the paper's value.
    delta: {name: power, value: 250000, exponent: 2.00001, floor: null}
