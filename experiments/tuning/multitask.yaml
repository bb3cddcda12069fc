# The preset takes the lowest floor that keeps the ESS up, with more iterations.
title: "Tuning: multitask learning"
groups:
  floor:
    title: Floor of δ
    settings: problem=multitask baseline=false iters=1000
    runs:
      DRS: delta.floor=0.03,0.1,0.3
    panels: [ranking]
  step:
    title: Longer steps
    settings: problem=multitask baseline=false iters=1000 delta.value=1000
    runs:
      DRS: step.value=0.01,0.05 delta.floor=0.05,0.25
    panels: [ranking]
