# On the simulated stand-in, unless `make data` has put GSE2034 in the cache.
title: "Figure 5. Overlapping group LASSO"
# The paper gives no weights. On GSE2034 they keep the preset's ratio, at a quarter of the least that
# zero the solution. δ goes as λ₁², which that makes about a tenth of the stand-in's.
cached: data=gse2034 problem.lam_fraction=0.25 delta=power delta.value=100 delta.floor=0.004
groups:
  overlapping_group_lasso:
    title: "½‖Xβ − y‖² + λ₁Σ √size·‖group‖ + λ₂‖β‖₁"
    settings: problem=overlapping_group_lasso
    runs:
      FoGLasso: prox=exact algo=foglasso
      adaptive DYS-HJ: ""
    panels: [gap, largest_groups, scatter]
