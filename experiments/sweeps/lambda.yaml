# @package _global_
# A path over the weights, as fractions of the least that zero the solution.
defaults:
  - override /prox: tracked

hydra:
  sweeper:
    params:
      problem.lam_fraction: 1,0.5,0.2,0.1,0.05,0.02,0.01,0.005,0.002,0.001
