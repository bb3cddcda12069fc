# The best floor goes as the step. Shorter steps lower the gap, and need more iterations.
title: "Tuning: total variation"
groups:
  summed:
    title: HJ-Prox on TV(β)
    settings: problem=tv baseline=false
    runs:
      long steps: iters=200 step.value=0.1 delta.value=1 delta.floor=0.005,0.02,0.08
      short steps: iters=600 step.value=0.025 delta.floor=0.005,0.012
      preset: ""
    panels: [ranking]
  lifted:
    title: HJ-Prox on the image's gradient
    settings: problem=tv baseline=false algo.splitting=lifted
    runs:
      long steps: iters=200 step.value=0.1 delta.value=1 delta.floor=0.02,0.2
    panels: [ranking]
