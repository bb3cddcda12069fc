# @package _global_
problem:
  lam1: 11.0
  lam2: 11.0
  lam3: 11.0
  paper:
    algo: drs
    iters: 10000
    step: {name: constant, value: 0.005, relative: true}
    delta: {name: power, value: 200000, exponent: 2, floor: null}
    first: [rows, columns]
    report_first: true
