problem:
  name: nn_lasso
  lam_fraction: null
  paper:
    algo: dys
    iters: 10000
    step:
      name: constant
      value: 0.0025
      exponent: null
      rate: null
      floor: null
      relative: false
    delta:
      name: constant
      value: 0.1
      exponent: null
      rate: null
      floor: null
    terms:
      nonnegative: exact
    splitting: null
    dual_step: null
  lam: 0.5
  wall: null
loss:
  name: squared
penalty: {}
algo:
  name: auto
  splitting: null
  accelerate: null
  dual_step: null
  theta: 1.0
prox:
  name: auto
  terms:
    nonnegative: hj
  antithetic: false
  normals: box_muller
  infeasible: penalty
  covariance: auto
delta:
  name: auto
  value: null
  exponent: null
  rate: null
  floor: null
samples:
  name: auto
  'n': 20
  exponent: null
  rate: null
  cap: null
step:
  name: auto
  value: null
  exponent: null
  rate: null
  floor: null
  relative: null
data:
  name: auto
  seed: 0
  size:
  - 8
  - 6
  X: null
  'y': null
  groups: null
  target: null
  weights: null
  offset: null
  ignore_unknown: false
  missing: error
  na: null
  categorical: null
  sort: false
  positions: null
  center: false
  standardize: false
  intercept: false
  header: null
  skip: null
  row_names: null
  drop: null
  delimiter: null
  decimal: null
  encoding: null
  sheet: null
  series: null
  platform: null
  labels: null
  label: null
  positive: null
  log: null
  pathway_size: null
  cache: null
path:
  'n': null
  min_fraction: null
  scales: null
cv:
  folds: null
  rule: min
  metric: loss
predict: null
iters: 7
tol: null
max_seconds: null
seed: 0
baseline: true
figure: false
threads: 1
checkpoint_seconds: 10.0
resume: null
overwrite: false
