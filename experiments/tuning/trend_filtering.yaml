# The best floor goes as the step, so short runs find their ratio. The preset then takes a quarter
# of the step and four times the iterations.
title: "Tuning: trend filtering"
groups:
  floor:
    title: Floor of δ
    settings: problem=trend_filtering baseline=false
    runs:
      short: iters=4000 step.value=0.001 delta.floor=0.003,0.01,0.03
      preset: ""
    panels: [ranking]
