# δ_k = δ₁/k^p with no floor. The paper gives no δ₁, so there are two readings. Either every
# exponent ends at the δ that tuning found best, or all start from the preset's δ₁.
title: "The exponent p of δ = δ₁/k^p"
groups_per_row: 2
groups:
  sparse_group_lasso:
    title: Sparse group LASSO, ending at δ = 0.05
    settings: problem=sparse_group_lasso baseline=false delta.floor=0
    runs:
      p = 0.5: delta.exponent=0.5 delta.value=2.74
      p = 1: delta.exponent=1 delta.value=150
      p = 2: delta.exponent=2.00001 delta.value=4.5e5
      p = 3: delta.exponent=3 delta.value=1.35e9
    panels: [gap]
  trend_filtering:
    title: Trend filtering, ending at δ = 0.005
    settings: problem=trend_filtering baseline=false delta.floor=0 iters=4000 step.value=0.001
    runs:
      p = 0.5: delta.exponent=0.5 delta.value=0.316
      p = 1: delta.exponent=1 delta.value=20
      p = 2: delta.exponent=2.00001 delta.value=8e4
      p = 3: delta.exponent=3 delta.value=3.2e8
    panels: [gap]
  sparse_group_lasso_same_start:
    title: Sparse group LASSO, from δ₁ = 10,000
    settings: problem=sparse_group_lasso baseline=false delta.floor=0
    runs:
      p = 0.5: delta.exponent=0.5
      p = 1: delta.exponent=1
      p = 2: delta.exponent=2.00001
      p = 3: delta.exponent=3
    panels: [gap]
  trend_filtering_same_start:
    title: Trend filtering, from δ₁ = 1,000
    settings: problem=trend_filtering baseline=false delta.floor=0 iters=4000 step.value=0.001
    runs:
      p = 0.5: delta.exponent=0.5
      p = 1: delta.exponent=1
      p = 2: delta.exponent=2.00001
      p = 3: delta.exponent=3
    panels: [gap]
