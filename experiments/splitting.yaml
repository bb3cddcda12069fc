# The paper's argument for splitting is that sampling the whole objective needs far more samples.
# Each step has the preset's schedules, rescaled: the iterations and δ₁ go as 1/t, and δ's floor as t.
# The table generator costs the same from the first draw on, with or without the extra `fast`.
title: "Splitting against the proximal point method, over steps and sample counts"
credit: "Right: the least gap that any step and N has reached. Times are CPU times, and vary with the machine."
groups:
  lasso:
    title: "LASSO: ½‖Xβ − y‖² + λ‖β‖₁"
    settings: problem=lasso baseline=false prox.normals=table step.relative=true samples.n=10,100,1000
    runs:
      HJ-PGD, short: algo=pgd step.value=0.25 iters=3400 delta.value=42500 delta.floor=0.029
      HJ-PGD, middle: algo=pgd step.value=0.5 iters=1700 delta.value=21250 delta.floor=0.059
      HJ-PGD, long: algo=pgd step.value=1 iters=850 delta.value=10625 delta.floor=0.118
      HJ-PPM, short: algo=ppm step.value=0.25 iters=3400 delta.value=42500 delta.floor=0.029
      HJ-PPM, middle: algo=ppm step.value=0.5 iters=1700 delta.value=21250 delta.floor=0.059
      HJ-PPM, long: algo=ppm step.value=1 iters=850 delta.value=10625 delta.floor=0.118
    panels: [grid, best_by_iteration, best_by_seconds]
  trend_filtering:
    title: "Trend filtering: ½‖β − y‖² + λ‖Dβ‖₁"
    settings: problem=trend_filtering baseline=false prox.normals=table samples.n=10,100,1000
    runs:
      HJ-DRS, short: algo=drs step.value=0.001 iters=4000 delta.value=250 delta.floor=0.006
      HJ-DRS, middle: algo=drs step.value=0.01 iters=400 delta.value=25 delta.floor=0.06
      HJ-DRS, long: algo=drs step.value=0.1 iters=40 delta.value=2.5 delta.floor=0.6
      HJ-PPM, short: algo=ppm step.value=0.001 iters=4000 delta.value=250 delta.floor=0.006
      HJ-PPM, middle: algo=ppm step.value=0.01 iters=400 delta.value=25 delta.floor=0.06
      HJ-PPM, long: algo=ppm step.value=0.1 iters=40 delta.value=2.5 delta.floor=0.6
    panels: [grid, best_by_iteration, best_by_seconds]
