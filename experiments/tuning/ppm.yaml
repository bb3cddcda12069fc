# HJ-PPM's step in figure 3, at full length and with the δ of the splitting beside it.
title: "Tuning: the step of HJ-PPM"
groups:
  lasso:
    title: LASSO
    settings: problem=lasso algo=ppm baseline=false step.relative=true
    runs: {PPM: "step.value=0.085,0.17,0.34"}
    panels: [ranking]
  trend_filtering:
    title: Trend filtering
    settings: problem=trend_filtering algo=ppm baseline=false
    runs: {PPM: "step.value=0.000125,0.00025,0.0005"}
    panels: [ranking]
