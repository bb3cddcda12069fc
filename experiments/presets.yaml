# Other data and constants than the authors': the presets in conf/problem/.
title: "HJ-Prox beside the exact prox, with our data and constants"
groups:
  lasso:
    title: LASSO
    runs: {HJ-PGD: problem=lasso}
    panels: [paper]
  sparse_group_lasso:
    title: Sparse group LASSO
    runs: {HJ-DYS: problem=sparse_group_lasso}
    panels: [paper]
  tv:
    title: Total variation
    runs: {HJ-PDHG: problem=tv}
    panels: [paper]
  trend_filtering:
    title: Trend filtering
    runs: {HJ-DRS: problem=trend_filtering}
    panels: [paper]
  multitask:
    title: Multitask learning
    runs: {HJ-DRS: problem=multitask}
    panels: [paper]
  overlapping_group_lasso:
    title: Overlapping group LASSO
    settings: problem=overlapping_group_lasso
    runs:
      FoGLasso: prox=exact algo=foglasso
      adaptive DYS-HJ: ""
    panels: [gap, largest_groups, scatter]
