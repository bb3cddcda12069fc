# The authors' constants, on the simulated stand-in unless `make data` has cached GSE2034. Their
# legend is that of iteration 1,000, and `--mode long` runs all of their 100,000.
title: "Figure 5. Overlapping group LASSO"
cached: data=gse2034 data.label=bone_relapse data.signed=true
first_seed_only: true
groups:
  overlapping_group_lasso:
    title: "½‖Xβ − y‖² + λ₁Σ √size·‖group‖ + λ₂‖β‖₁"
    settings: problem=overlapping_group_lasso problem.lam1=1e-4 problem.lam2=0.005 iters=1000
    runs:
      FoGLasso: prox=exact algo=foglasso
      adaptive DYS-HJ: >-
        baseline=false step.relative=true step.value=0.9 delta.value=10 delta.exponent=2 delta.floor=0
        problem.paper.first=[l1] problem.paper.growth=1.25 problem.paper.shrink=0.95
    panels: [objective, largest_groups, scatter]
