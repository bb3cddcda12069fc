# HJ-PPM has the same δ and N as the splitting beside it. Its step comes from tuning/ppm.yaml, and
# is the splitting's own: none did clearly better.
title: "Splitting against the proximal point method, with our data and constants"
groups:
  lasso:
    title: "LASSO: ½‖Xβ − y‖² + λ‖β‖₁"
    settings: problem=lasso
    runs:
      HJ-PGD: ""
      HJ-PPM: algo=ppm baseline=false step.relative=true step.value=0.085
    panels: [solutions, objective, gap]
  trend_filtering:
    title: "Trend filtering: ½‖β − y‖² + λ‖Dβ‖₁"
    settings: problem=trend_filtering
    runs:
      HJ-DRS: ""
      HJ-PPM: algo=ppm baseline=false step.value=0.00025
    panels: [solutions, objective, gap]
