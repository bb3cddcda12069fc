problem:
  name: multitask
  lam_fraction: null
  paper:
    algo: drs
    iters: 2000
    step:
      name: constant
      value: 0.05
      exponent: null
      rate: null
      floor: null
      relative: true
    delta:
      name: power
      value: 10000.0
      exponent: 2.00001
      rate: null
      floor: 0.1
    terms: {}
    splitting: null
    dual_step: null
  lam1: 1.0
  lam2: 1.0
  lam3: 1.0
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
  size:
  - 30
  - 4
  - 2
  X: null
  'y': null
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
iters: 5
tol: null
seed: 0
baseline: true
figure: false
threads: null
checkpoint_seconds: 10.0
resume: null
overwrite: false
