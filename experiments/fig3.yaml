# The authors' N and steps. On trend filtering HJ-PPM's step is a third of HJ-DRS's.
title: "Figure 3. Splitting against the proximal point method"
first_seed_only: true
groups:
  lasso:
    title: "LASSO: ½‖Xβ − y‖² + λ‖β‖₁, with N = 500"
    settings: problem=lasso data=paper samples.n=500 baseline=false
    runs:
      HJ-PGD: ""
      HJ-PPM: algo=ppm
    panels: [solutions, objective]
  trend_filtering:
    title: "Trend filtering: ½‖β − y‖² + λ‖Dβ‖₁"
    settings: problem=trend_filtering data=paper
    runs:
      HJ-DRS: ""
      HJ-PPM: algo=ppm step.value=5e-6 baseline=false
    panels: [solutions, objective]
