# hj runs each problem's preset. exact and tracked run DRS, so that only the prox differs. Left to
# itself, tracked would learn these terms' closed forms and stop sampling.
title: "The exact prox, the paper's estimator and the tracked estimator"
groups_per_row: 2
optimum: tol=1e-10 iters=5000
groups:
  lasso:
    title: LASSO
    settings: problem=lasso
    runs: {exact: prox=exact algo=drs, hj: "", tracked: prox=tracked algo=drs}
    panels: [gap_by_evaluations, gap_by_seconds]
  nn_lasso:
    title: Non-negative LASSO
    settings: problem=nn_lasso
    runs: {exact: prox=exact algo=drs, hj: "", tracked: prox=tracked algo=drs}
    panels: [gap_by_evaluations, gap_by_seconds]
  sparse_group_lasso:
    title: Sparse group LASSO
    settings: problem=sparse_group_lasso
    runs: {exact: prox=exact algo=drs, hj: "", tracked: prox=tracked algo=drs}
    panels: [gap_by_evaluations, gap_by_seconds]
  trend_filtering:
    title: Trend filtering
    settings: problem=trend_filtering
    runs: {exact: prox=exact algo=drs, hj: "", tracked: prox=tracked algo=drs}
    panels: [gap_by_evaluations, gap_by_seconds]
  multitask:
    title: Multitask learning
    settings: problem=multitask
    runs: {exact: prox=exact algo=drs, hj: "", tracked: prox=tracked algo=drs}
    panels: [gap_by_evaluations, gap_by_seconds]
  tv:
    title: Total variation
    settings: problem=tv
    runs: {exact: prox=exact algo=drs, hj: "", tracked: prox=tracked algo=drs}
    panels: [gap_by_evaluations, gap_by_seconds]
  overlapping_group_lasso:
    title: Overlapping group LASSO
    settings: problem=overlapping_group_lasso
    runs: {exact: prox=exact algo=drs, hj: "", tracked: prox=tracked algo=drs}
    panels: [gap_by_evaluations, gap_by_seconds]
