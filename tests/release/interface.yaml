# The interface of release 0.1.0, as that release printed it. Never edit this file.
signatures:
  LeastSquares: (X, y)
  Term: (value, *, weight=1.0, blocks=None, operator=None, gradient=None, lipschitz=None, prox=None, batched=True, name=None)
  hj_prox: (f, x, t, *, delta, samples=1000, seed=None, antithetic=False, threads=None, normals=None)
  load_runs: (*folders)
  solve: (terms, x0=None, *, algo=None, prox=None, step=None, delta=None, samples=None, covariance='auto', iters=None, tol=None, seed=0, callback=None)
  theory.J: (L, t, delta, *, log=False)
  theory.M: (n, L, t, delta)
  theory.error_bound: (n, L, t, delta, samples, alpha)
  theory.required_samples: (L, t, delta, alpha, *, log=False)
choices:
  problem: [custom, lasso, multitask, nn_lasso, overlapping_group_lasso, sparse_group_lasso, trend_filtering,
    tv]
  algo: [adaptive_dys, auto, drs, dys, foglasso, pdhg, pgd, ppm]
  prox: [auto, exact, hj, tracked]
  delta: [auto, constant, geometric, power, theory]
  samples: [auto, constant, geometric, power, theory]
  step: [auto, constant, geometric, power, theory]
  data: [auto, geo, gse2034]
defaults:
  algo.name: auto
  algo.splitting: null
  algo.accelerate: null
  algo.dual_step: null
  algo.theta: 1.0
  prox.name: auto
  prox.terms: {}
  prox.antithetic: false
  prox.normals: box_muller
  prox.covariance: auto
  delta.name: auto
  delta.value: null
  delta.exponent: null
  delta.rate: null
  delta.floor: null
  samples.name: auto
  samples.n: null
  samples.exponent: null
  samples.rate: null
  samples.cap: null
  step.name: auto
  step.value: null
  step.exponent: null
  step.rate: null
  step.floor: null
  step.relative: null
  data.name: auto
  data.seed: 0
  data.size: null
  data.X: null
  data.y: null
  data.groups: null
  data.target: null
  data.ignore_unknown: false
  data.center: false
  data.standardize: false
  data.intercept: false
  data.header: null
  data.skip: null
  data.row_names: null
  data.drop: null
  data.delimiter: null
  data.decimal: null
  data.encoding: null
  data.sheet: null
  data.series: null
  data.platform: null
  data.labels: null
  data.label: null
  data.positive: null
  data.log: null
  data.pathway_size: null
  data.cache: null
  iters: null
  tol: null
  seed: 0
  baseline: true
  figure: true
  threads: null
  checkpoint_seconds: 10.0
  resume: null
  overwrite: false
problems:
  custom: {lam_fraction: null, lam: 1.0, penalty: null, block: null, batched: true}
  lasso: {lam_fraction: null, lam: 1.0}
  multitask: {lam_fraction: null, lam1: 5.0, lam2: 3.0, lam3: 3.0}
  nn_lasso: {lam_fraction: null, lam: 0.5, wall: null}
  overlapping_group_lasso: {lam_fraction: null, lam1: 0.25, lam2: 30.0, weight_power: 0.5}
  sparse_group_lasso: {lam_fraction: null, lam1: 30.0, lam2: 5.0}
  trend_filtering: {lam_fraction: null, lam: 0.1, order: 3}
  tv: {lam_fraction: null, lam: 0.01, blur: 1.0}
studies: [beyond, claims, delta_exponent, fig1, fig2, fig3, fig4, fig5, fig5_chowdary, fig5_gse2034_subset,
  fixed_samples, theory, tuning/multitask, tuning/overlapping_group_lasso, tuning/ppm, tuning/sparse_group_lasso,
  tuning/trend_filtering, tuning/tv, tuning/wall]
study_keys:
  Study: [title, groups, groups_per_row, optimum, cached, needs, credit, claims, seeds, bounds]
  Group: [title, settings, runs, panels]
  Claim: [text, checks, untestable]
  Check: [measure, runs, at_most, at_least, below, progress]
  Bounds: [dimension, repeats, samples]
