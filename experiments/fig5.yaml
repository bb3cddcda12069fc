# On the simulated stand-in, unless `make data` has put GSE2034 in the cache.
title: "Figure 5. Overlapping group LASSO"
# The paper gives no weights. These are a guess, and have not been run on the full study.
cached: data=gse2034 problem.lam1=0.1 problem.lam2=10
groups:
  overlapping_group_lasso:
    title: "½‖Xβ − y‖² + λ₁Σ √size·‖group‖ + λ₂‖β‖₁"
    settings: problem=overlapping_group_lasso
    runs:
      FoGLasso: prox=exact algo=foglasso
      adaptive DYS-HJ: ""
    panels: [gap, largest_groups, scatter]
