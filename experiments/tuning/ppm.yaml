# HJ-PPM's step in figure 3. Short runs find the range, and full ones choose within it.
title: "Tuning: the step of HJ-PPM"
groups:
  lasso:
    title: LASSO
    settings: problem=lasso algo=ppm baseline=false step.relative=true
    runs:
      short: iters=2500 delta.value=7800 step.value=0.02,0.085,0.3
      full: step.value=0.085,0.17
    panels: [ranking]
  trend_filtering:
    title: Trend filtering
    settings: problem=trend_filtering algo=ppm baseline=false
    runs:
      short: iters=4000 delta.floor=0.005 step.value=0.0003,0.001,0.003
      full: step.value=0.000125,0.00025
    panels: [ranking]
