# The paper's empirical claims, and the criteria that judge them. A claim's first check is its main
# one. "Matches" means within 1.5% of the optimum, and for a signal or an image it first means
# within 10% of the exact solution. Our own constants were tuned on seed 0 alone.
title: The paper's empirical claims
credit: >-
  The authors' settings are read in their notebooks, but for two that we infer: that the LASSO's data
  was drawn in float64, and that its δ₁ is the docstring's 250,000 and not the code's 125,000. Both
  rest on a third party's report of the paper's legend, 10.751 and 10.849. The paper's multitask draw
  was unseeded, so only its recipe is the same. The criteria are ours, and were fixed after results with our
  own constants had been seen. They are in `experiments/claims.yaml`.
seeds: [0, 1, 2]
overview:
  - experiment: LASSO (figure 1)
    claim: HJ-PGD matches PGD
    runs: [fig1/lasso/HJ-PGD]
    verdict: lasso
    others: {our presets: our_lasso}
  - experiment: Sparse group LASSO (figure 1)
    claim: HJ-DYS matches DYS
    runs: [fig1/sparse_group_lasso/HJ-DYS]
    verdict: group
    others: {our presets: our_group}
  - experiment: Total variation (figure 1)
    claim: HJ-PDHG matches PDHG
    runs: [fig1/tv/HJ-PDHG]
    verdict: tv
    others: {our presets: our_tv}
  - experiment: Trend filtering (figure 2)
    claim: HJ-DRS matches DRS
    runs: [fig2/trend_filtering/HJ-DRS]
    verdict: trend
    others: {our presets: our_trend}
  - experiment: Multitask learning (figure 2)
    claim: HJ-DRS matches DRS
    runs: [fig2/multitask/HJ-DRS]
    verdict: multitask
    others: {our presets: our_multitask}
  - experiment: LASSO, N = 500 (figure 3)
    claim: HJ-PGD beats HJ-PPM
    runs: [fig3/lasso/HJ-PGD, fig3/lasso/HJ-PPM]
    verdict: lasso_ppm
    others:
      the notebook's other δ₁: lasso_delta
      our presets: our_lasso_ppm
      a grid of steps and N: our_lasso_grid
  - experiment: Trend filtering (figure 3)
    claim: HJ-DRS beats HJ-PPM
    runs: [fig3/trend_filtering/HJ-DRS, fig3/trend_filtering/HJ-PPM]
    verdict: trend_ppm
    others: {our presets: our_trend_ppm, a grid of steps and N: our_trend_grid}
  - experiment: Non-negative LASSO (figure 4)
    claim: One sampled prox beats two
    runs: [fig4/nn_lasso/DYS-HJ-1, fig4/nn_lasso/DYS-HJ-2]
    verdict: hybrid_wins
    others: {our presets: our_hybrid_wins}
  - experiment: Non-negative LASSO (figure 4)
    claim: Two sampled proxes beat HJ-PPM
    runs: [fig4/nn_lasso/DYS-HJ-2, fig4/nn_lasso/HJ-PPM]
    verdict: ppm_last
    others: {our presets: our_ppm_last}
  - experiment: Overlapping groups (figure 5)
    claim: DYS-HJ matches FoGLasso
    runs: [fig5/overlapping_group_lasso/adaptive DYS-HJ, fig5/overlapping_group_lasso/FoGLasso]
    verdict: genes
    others: {our presets: our_genes}
    note: >-
      Figure 5 runs on a simulated stand-in unless GSE2034 is cached, and stops at iteration 1,000,
      as the paper's legend does. [The long run](long/claims.md) takes all 100,000.
claims:
  - heading: With the authors' settings
    text: On the LASSO, PGD ends at 10.751 and HJ-PGD at 10.849 (figure 1).
    checks:
      - {measure: baseline_objective, runs: [fig1/lasso/HJ-PGD], near: 10.751, within: 0.0001}
      # Half of the distance between the paper's two values.
      - {measure: objective, runs: [fig1/lasso/HJ-PGD], near: 10.849, within: 0.0045}
  - name: lasso
    text: HJ-PGD matches exact PGD on the LASSO (figure 1).
    checks:
      - {measure: gap, runs: [fig1/lasso/HJ-PGD], at_most: 0.015}
      - {measure: baseline, runs: [fig1/lasso/HJ-PGD], at_most: 0.015}
  - name: group
    text: HJ-DYS matches exact DYS on the sparse group LASSO (figure 1).
    checks:
      - {measure: gap, runs: [fig1/sparse_group_lasso/HJ-DYS], at_most: 0.015}
      - {measure: baseline, runs: [fig1/sparse_group_lasso/HJ-DYS], at_most: 0.015}
  - name: tv
    text: HJ-PDHG matches exact PDHG on total variation (figure 1).
    checks:
      - {measure: distance, runs: [fig1/tv/HJ-PDHG], at_most: 0.1}
      - {measure: gap, runs: [fig1/tv/HJ-PDHG], at_most: 0.015}
  - name: trend
    text: HJ-DRS matches exact DRS on trend filtering (figure 2).
    checks:
      - {measure: distance, runs: [fig2/trend_filtering/HJ-DRS], at_most: 0.1}
      - {measure: gap, runs: [fig2/trend_filtering/HJ-DRS], at_most: 0.015}
  - name: multitask
    text: HJ-DRS matches exact DRS on multitask learning (figure 2).
    checks:
      - {measure: gap, runs: [fig2/multitask/HJ-DRS], at_most: 0.015}
      - {measure: baseline, runs: [fig2/multitask/HJ-DRS], at_most: 0.015}
  - text: HJ-Prox selects variables, by shrinking the true zeros towards zero (figure 1).
    checks:
      - {measure: spurious, runs: [fig1/lasso/HJ-PGD], at_most: 0.1}
      - {measure: spurious, runs: [fig1/sparse_group_lasso/HJ-DYS], at_most: 0.1}
  - text: Total variation and trend filtering take more iterations with HJ-Prox (figures 1 and 2).
    checks:
      - {measure: lag, runs: [fig1/tv/HJ-PDHG], at_least: 1.2}
      - {measure: lag, runs: [fig2/trend_filtering/HJ-DRS], at_least: 1.2}
  - name: lasso_ppm
    text: HJ-PPM ends higher and converges more slowly than HJ-PGD on the LASSO (figure 3).
    checks:
      - {measure: gap, runs: [fig3/lasso/HJ-PGD], below: [fig3/lasso/HJ-PPM]}
      - {measure: gap, runs: [fig3/lasso/HJ-PGD], below: [fig3/lasso/HJ-PPM], progress: 0.5}
  - name: lasso_delta
    text: The same, with the other values of δ₁ that the notebook has.
    depends_on: δ₁
    checks:
      - {reading: by its code, measure: gap, runs: [lasso_delta/code/HJ-PGD], below: [lasso_delta/code/HJ-PPM]}
      - reading: by its docstrings
        measure: gap
        runs: [lasso_delta/docstrings/HJ-PGD]
        below: [lasso_delta/docstrings/HJ-PPM]
  - name: trend_ppm
    text: HJ-PPM ends higher and converges more slowly than HJ-DRS on trend filtering (figure 3).
    checks:
      - {measure: gap, runs: [fig3/trend_filtering/HJ-DRS], below: [fig3/trend_filtering/HJ-PPM]}
      - measure: gap
        runs: [fig3/trend_filtering/HJ-DRS]
        below: [fig3/trend_filtering/HJ-PPM]
        progress: 0.5
  - text: The hybrid DYS-HJ-1 matches exact DYS on the non-negative LASSO (figure 4).
    checks:
      - {measure: gap, runs: [fig4/nn_lasso/DYS-HJ-1], at_most: 0.015}
      - {measure: baseline, runs: [fig4/nn_lasso/DYS-HJ-1], at_most: 0.015}
  - name: hybrid_wins
    text: The hybrid beats the fully sampled DYS (figure 4).
    checks:
      - {measure: gap, runs: [fig4/nn_lasso/DYS-HJ-1], below: [fig4/nn_lasso/DYS-HJ-2]}
      - {measure: residual, runs: [fig4/nn_lasso/DYS-HJ-1], below: [fig4/nn_lasso/DYS-HJ-2]}
  - name: ppm_last
    text: HJ-PPM is worse than the fully sampled DYS (figure 4).
    checks:
      - {measure: residual, runs: [fig4/nn_lasso/DYS-HJ-2], below: [fig4/nn_lasso/HJ-PPM]}
      - {measure: gap, runs: [fig4/nn_lasso/DYS-HJ-2], below: [fig4/nn_lasso/HJ-PPM]}
  - name: genes
    text: Adaptive DYS-HJ matches the exact solution of the overlapping group LASSO (figure 5).
    checks:
      - {measure: gap, runs: [fig5/overlapping_group_lasso/adaptive DYS-HJ], at_most: 0.015}
      - {measure: correlation, runs: [fig5/overlapping_group_lasso/adaptive DYS-HJ], at_least: 0.99}
      - {measure: groups, runs: [fig5/overlapping_group_lasso/adaptive DYS-HJ], at_least: 3}
  - text: The other final objectives are those in the paper's legends.
    untestable: The paper's source has no images, and the notebooks have no outputs.
  - text: >-
      On GSE2034 the largest pathways are chemical carcinogenesis, viral-cytokine interaction and
      Hippo (figure 5).
    untestable: It needs the full GSE2034 matrix. Once `make data` has cached that, `make long` draws the three largest.

  - name: our_lasso
    heading: With our data and constants
    text: HJ-PGD matches exact PGD on the LASSO.
    checks:
      - {measure: gap, runs: [presets/lasso/HJ-PGD], at_most: 0.015}
      - {measure: baseline, runs: [presets/lasso/HJ-PGD], at_most: 0.015}
  - name: our_group
    text: HJ-DYS matches exact DYS on the sparse group LASSO.
    checks:
      - {measure: gap, runs: [presets/sparse_group_lasso/HJ-DYS], at_most: 0.015}
      - {measure: baseline, runs: [presets/sparse_group_lasso/HJ-DYS], at_most: 0.015}
  - name: our_tv
    text: HJ-PDHG matches exact PDHG on total variation.
    checks:
      - {measure: distance, runs: [presets/tv/HJ-PDHG], at_most: 0.1}
      - {measure: gap, runs: [presets/tv/HJ-PDHG], at_most: 0.015}
  - name: our_trend
    text: HJ-DRS matches exact DRS on trend filtering.
    checks:
      - {measure: distance, runs: [presets/trend_filtering/HJ-DRS], at_most: 0.1}
      - {measure: gap, runs: [presets/trend_filtering/HJ-DRS], at_most: 0.015}
  - name: our_multitask
    text: HJ-DRS matches exact DRS on multitask learning.
    checks:
      - {measure: gap, runs: [presets/multitask/HJ-DRS], at_most: 0.015}
      - {measure: baseline, runs: [presets/multitask/HJ-DRS], at_most: 0.015}
  - name: our_hybrid
    text: The hybrid DYS-HJ-1 matches exact DYS on the non-negative LASSO.
    checks:
      - {measure: gap, runs: [presets_hybrid/nn_lasso/DYS-HJ-1], at_most: 0.015}
      - {measure: baseline, runs: [presets_hybrid/nn_lasso/DYS-HJ-1], at_most: 0.015}
  - name: our_genes
    text: Adaptive DYS-HJ matches the exact solution of the overlapping group LASSO.
    checks:
      - {measure: gap, runs: [presets/overlapping_group_lasso/adaptive DYS-HJ], at_most: 0.015}
      - {measure: correlation, runs: [presets/overlapping_group_lasso/adaptive DYS-HJ], at_least: 0.99}
      - {measure: groups, runs: [presets/overlapping_group_lasso/adaptive DYS-HJ], at_least: 3}
  - name: our_selection
    text: HJ-Prox selects variables, by shrinking the true zeros towards zero.
    checks:
      - {measure: spurious, runs: [presets/lasso/HJ-PGD], at_most: 0.1}
      - {measure: spurious, runs: [presets/sparse_group_lasso/HJ-DYS], at_most: 0.1}
  - name: our_lag
    text: Total variation and trend filtering take more iterations with HJ-Prox.
    checks:
      - {measure: lag, runs: [presets/tv/HJ-PDHG], at_least: 1.2}
      - {measure: lag, runs: [presets/trend_filtering/HJ-DRS], at_least: 1.2}
  - name: our_lasso_ppm
    text: HJ-PPM ends higher and converges more slowly than HJ-PGD on the LASSO.
    checks:
      - measure: gap
        runs: [presets_ppm/lasso/HJ-PGD]
        below: [presets_ppm/lasso/HJ-PPM]
      - measure: gap
        runs: [presets_ppm/lasso/HJ-PGD]
        below: [presets_ppm/lasso/HJ-PPM]
        progress: 0.5
  - name: our_trend_ppm
    text: HJ-PPM ends higher and converges more slowly than HJ-DRS on trend filtering.
    checks:
      - measure: gap
        runs: [presets_ppm/trend_filtering/HJ-DRS]
        below: [presets_ppm/trend_filtering/HJ-PPM]
      - measure: gap
        runs: [presets_ppm/trend_filtering/HJ-DRS]
        below: [presets_ppm/trend_filtering/HJ-PPM]
        progress: 0.5
  - name: our_lasso_grid
    text: Over steps and N, HJ-PPM ends higher than HJ-PGD on the LASSO.
    checks:
      - {measure: gap, runs: [splitting/lasso/HJ-PGD*], below: [splitting/lasso/HJ-PPM*], paired: true}
      - {measure: gap, runs: [splitting/lasso/HJ-PGD*], below: [splitting/lasso/HJ-PPM*]}
  - name: our_trend_grid
    text: Over steps and N, HJ-PPM ends higher than HJ-DRS on trend filtering.
    checks:
      - measure: gap
        runs: [splitting/trend_filtering/HJ-DRS*]
        below: [splitting/trend_filtering/HJ-PPM*]
        paired: true
      - measure: gap
        runs: [splitting/trend_filtering/HJ-DRS*]
        below: [splitting/trend_filtering/HJ-PPM*]
  - text: HJ-PPM is less efficient than splitting, by iterations ([by CPU time](timed.md)).
    depends_on: the problem
    checks:
      - reading: on the LASSO
        measure: iterations
        level: 0.1
        runs: [splitting/lasso/HJ-PGD*]
        below: [splitting/lasso/HJ-PPM*]
      - reading: on trend filtering
        measure: iterations
        level: 0.1
        runs: [splitting/trend_filtering/HJ-DRS*]
        below: [splitting/trend_filtering/HJ-PPM*]
  - name: our_hybrid_wins
    text: The hybrid beats the fully sampled DYS.
    depends_on: &treatment the treatment of infeasible samples
    checks:
      - reading: &ours with our treatment
        measure: gap
        runs: [presets_hybrid/nn_lasso/DYS-HJ-1]
        below: [presets_hybrid/nn_lasso/DYS-HJ-2]
      - {reading: *ours, measure: residual, runs: [presets_hybrid/nn_lasso/DYS-HJ-1], below: [presets_hybrid/nn_lasso/DYS-HJ-2]}
      - reading: &theirs with the authors' projection
        measure: gap
        runs: [presets_hybrid/projected/DYS-HJ-1]
        below: [presets_hybrid/projected/DYS-HJ-2]
      - {reading: *theirs, measure: residual, runs: [presets_hybrid/projected/DYS-HJ-1], below: [presets_hybrid/projected/DYS-HJ-2]}
  - name: our_ppm_last
    text: HJ-PPM is worse than the fully sampled DYS.
    depends_on: *treatment
    checks:
      - {reading: *ours, measure: residual, runs: [presets_hybrid/nn_lasso/DYS-HJ-2], below: [presets_hybrid/nn_lasso/HJ-PPM]}
      - {reading: *ours, measure: gap, runs: [presets_hybrid/nn_lasso/DYS-HJ-2], below: [presets_hybrid/nn_lasso/HJ-PPM]}
      - {reading: *theirs, measure: residual, runs: [presets_hybrid/projected/DYS-HJ-2], below: [presets_hybrid/projected/HJ-PPM]}
      - {reading: *theirs, measure: gap, runs: [presets_hybrid/projected/DYS-HJ-2], below: [presets_hybrid/projected/HJ-PPM]}
  - text: Schedules from δ ∝ 1/k to δ ∝ 1/k² work best.
    depends_on: &scaling how the schedules are scaled
    checks:
      - reading: &start from a common δ₁
        measure: gap
        runs: [delta_exponent/sparse_group_lasso_same_start/p = 1, delta_exponent/sparse_group_lasso_same_start/p = 2]
        below: [delta_exponent/sparse_group_lasso_same_start/p = 0.5, delta_exponent/sparse_group_lasso_same_start/p = 3]
      - reading: *start
        measure: gap
        runs: [delta_exponent/trend_filtering_same_start/p = 1, delta_exponent/trend_filtering_same_start/p = 2]
        below: [delta_exponent/trend_filtering_same_start/p = 0.5, delta_exponent/trend_filtering_same_start/p = 3]
      - reading: &end to a common final δ
        measure: gap
        runs: [delta_exponent/sparse_group_lasso/p = 1, delta_exponent/sparse_group_lasso/p = 2]
        below: [delta_exponent/sparse_group_lasso/p = 0.5, delta_exponent/sparse_group_lasso/p = 3]
      - reading: *end
        measure: gap
        runs: [delta_exponent/trend_filtering/p = 1, delta_exponent/trend_filtering/p = 2]
        below: [delta_exponent/trend_filtering/p = 0.5, delta_exponent/trend_filtering/p = 3]
  - text: Convergence is robust to the exponent of δ.
    depends_on: *scaling
    checks:
      - {reading: *start, measure: gap, runs: [delta_exponent/sparse_group_lasso_same_start/p = 0.5], at_most: 0.015}
      - {reading: *start, measure: gap, runs: [delta_exponent/sparse_group_lasso_same_start/p = 3], at_most: 0.015}
      - {reading: *end, measure: gap, runs: [delta_exponent/sparse_group_lasso/p = 0.5], at_most: 0.015}
      - {reading: *end, measure: gap, runs: [delta_exponent/sparse_group_lasso/p = 3], at_most: 0.015}
  - text: A fixed N = 1000 is enough while δ falls as 1/k².
    checks:
      - {measure: gap, runs: [fixed_samples/lasso/no floor], progress: 0.333, at_most: 0.015}
      - {measure: gap, runs: [fixed_samples/lasso/no floor], at_most: 0.015}
      - {measure: gap, runs: [fixed_samples/sparse_group_lasso/no floor], at_most: 0.015}
