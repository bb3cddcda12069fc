# @package _global_
problem:
  lam1: 9.486832980505138  # 3√10, for groups of ten.
  lam2: 45.0
  paper:
    algo: dys
    iters: 10000
    samples: 10000
    step: {name: constant, value: 0.0072, relative: true}
    delta: {name: power, value: 1500000, exponent: 2.00001, floor: null}
    first: [groups]
