# @package _global_
# The hybrid, DYS-HJ-1. Where the constraint is sampled too, the authors clip the samples.
prox:
  infeasible: project
problem:
  lam: 0.5
  paper:
    algo: dys
    iters: 10000
    step: {name: constant, value: 0.0025, relative: false}
    delta: {name: constant, value: 0.1}
    terms: {nonnegative: exact}
    first: [nonnegative]
