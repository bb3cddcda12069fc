# @package _global_
# The step, in units of 1/L, with the paper's estimator and its other settings.
defaults:
  - override /prox: hj

step:
  relative: true

hydra:
  sweeper:
    params:
      step.value: 0.01,0.03,0.1,0.3,1
      seed: 0,1,2
