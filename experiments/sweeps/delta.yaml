# @package _global_
# The exponent p of δ = max(floor, value/k^p), with the paper's estimator and its other settings.
defaults:
  - override /prox: hj
  - override /delta: power

hydra:
  sweeper:
    params:
      delta.exponent: 0.5,1,1.5,2,3
      seed: 0,1,2
