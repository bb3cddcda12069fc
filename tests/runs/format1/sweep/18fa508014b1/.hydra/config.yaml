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
  lam: 20.0
  wall: null
algo:
  name: auto
  splitting: null
  accelerate: null
  dual_step: null
  theta: 1.0
prox:
  name: tracked
  terms: {}
  antithetic: false
  normals: box_muller
  covariance: auto
delta:
  name: auto
  value: null
  exponent: null
  rate: null
  floor: null
samples:
  name: auto
  'n': null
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
  size: null
  X: X.csv
  'y': y.csv
  groups: null
  target: null
  ignore_unknown: false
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
iters: 30
tol: null
seed: 0
baseline: true
figure: false
threads: null
checkpoint_seconds: 10.0
resume: null
overwrite: false
