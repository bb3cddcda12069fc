# A loss alone, to which penalty= adds the only penalties.
defaults: [regression_schema, _self_]

name: regression

paper:
  algo: pgd
  iters: 3000
  step: {name: constant, value: 0.05, relative: true}
  delta: {name: power, value: 1000, exponent: 2.00001, floor: 0.02}
