problem:
  name: regression
  lam_fraction: null
  paper:
    algo: pgd
    iters: 3000
    step:
      name: constant
      value: 0.05
      exponent: null
      rate: null
      floor: null
      relative: true
    delta:
      name: power
      value: 1000.0
      exponent: 2.00001
      rate: null
      floor: 0.02
    terms: {}
    splitting: null
    dual_step: null
loss:
  name: absolute
penalty:
  custom:
    name: custom
    lam: 1.0
    function: partial_sums:f
    block: null
    operator: null
    batched: true
algo:
  name: auto
  splitting: null
  accelerate: null
  dual_step: null
  theta: 1.0
prox:
  name: auto
  terms: {}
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
  - 12
  - 3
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
iters: 4
tol: null
max_seconds: null
seed: 0
baseline: true
figure: false
threads: null
checkpoint_seconds: 10.0
resume: null
overwrite: false
