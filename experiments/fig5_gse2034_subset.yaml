# The 286 tumours of GSE2034 on their 1,000 probes of highest variance.
title: "Figure 5 on a subset of GSE2034"
needs: [data.series, data.labels, data.platform, data.groups]
credit: "Study: Wang et al. 2005. Probe annotation: Affymetrix and GEO. Pathways: KEGG, Kanehisa Laboratories."
groups:
  overlapping_group_lasso:
    title: "½‖Xβ − y‖² + λ₁Σ √size·‖group‖ + λ₂‖β‖₁, with λ₂ = 10λ₁, at 0.06 of the weights that zero the solution"
    settings: problem=overlapping_group_lasso data=geo data.label=relapse problem.lam1=0.1 problem.lam2=1 problem.lam_fraction=0.06
    runs:
      FoGLasso: prox=exact algo=foglasso
      adaptive DYS-HJ: baseline=false iters=2000 delta.value=100 delta.floor=0.02
      exact adaptive DYS: prox=exact algo=adaptive_dys step.relative=true step.value=0.5 iters=2000
    panels: [gap, largest_groups, scatter]
