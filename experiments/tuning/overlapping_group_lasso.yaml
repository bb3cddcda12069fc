# A falling step does a little better, but it overrides the adaptive one that the paper uses.
title: "Tuning: overlapping group LASSO"
groups:
  weight:
    title: Weight of the groups and floor of δ
    settings: problem=overlapping_group_lasso baseline=false iters=250 delta.value=100
    runs:
      adaptive: problem.lam1=0.5,1 delta.floor=0.1,0.4
    panels: [ranking]
  step:
    title: The step, at the default weights
    settings: problem=overlapping_group_lasso baseline=false
    runs:
      preset: ""
      falling: step.value=1 step.relative=true step.rate=0.9987 delta.value=5000 delta.floor=0.015
    panels: [ranking]
