# @package _global_
# The number of samples N, with the paper's estimator and its other settings.
defaults:
  - override /prox: hj

hydra:
  sweeper:
    params:
      samples.n: 30,100,300,1000,3000
      seed: 0,1,2
