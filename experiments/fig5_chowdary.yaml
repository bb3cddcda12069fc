# 104 tumours on the whole chip of GSE2034, which gives the paper's 13,237 genes and 298 pathways.
title: "Figure 5 on the data of Chowdary et al. (GSE3726)"
needs: [data.series, data.labels, data.platform, data.groups]
credit: "Study: Chowdary et al. 2006. Probe annotation: Affymetrix and GEO. Pathways: KEGG, Kanehisa Laboratories."
groups:
  overlapping_group_lasso:
    title: "½‖Xβ − y‖² + λ₁Σ √size·‖group‖ + λ₂‖β‖₁, with λ₂ = 100λ₁, at 0.02 of the weights that zero the solution"
    settings: problem=overlapping_group_lasso data=geo data.label=tissue data.positive=breast problem.lam1=0.01 problem.lam2=1 problem.lam_fraction=0.02
    runs:
      FoGLasso: prox=exact algo=foglasso
      adaptive DYS-HJ: baseline=false iters=2500 delta.value=0.1 delta.floor=2e-5
      exact adaptive DYS: prox=exact algo=adaptive_dys step.relative=true step.value=0.5 iters=2500
    panels: [gap, largest_groups, scatter]
