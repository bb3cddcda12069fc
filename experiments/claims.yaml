# The paper's empirical claims, and the criteria that judge them. A claim's first check is its main
# one. "Matches" means within 1.5% of the optimum, and for a signal or an image it first means
# within 10% of the exact solution. The constants were tuned on seed 0 alone.
title: The paper's empirical claims
credit: >-
  The criteria are in `experiments/claims.yaml`. They are ours, and were fixed after results had been
  seen. Seed 112 is a third party's choice. The paper's two objectives and its treatment of infeasible samples come from
  third parties' reports. `make long` judges total variation and the pathways after far longer runs
  than their presets, in `outputs/paper/long/claims.md`.
seeds: [0, 1, 2]
claims:
  - text: On a third party's LASSO data, PGD ends at 10.751 and HJ-PGD at 10.849 (figure 1).
    checks:
      - {measure: baseline_objective, runs: [fig1/authors_lasso/HJ-PGD], near: 10.751, within: 0.0001}
      # Half of the distance between the paper's two values.
      - {measure: objective, runs: [fig1/authors_lasso/HJ-PGD], near: 10.849, within: 0.0045}
  - text: HJ-PGD matches exact PGD on the LASSO (figure 1).
    checks:
      - {measure: gap, runs: [fig1/lasso/HJ-PGD], at_most: 0.015}
      - {measure: baseline, runs: [fig1/lasso/HJ-PGD], at_most: 0.015}
  - text: HJ-DYS matches exact DYS on the sparse group LASSO (figure 1).
    checks:
      - {measure: gap, runs: [fig1/sparse_group_lasso/HJ-DYS], at_most: 0.015}
      - {measure: baseline, runs: [fig1/sparse_group_lasso/HJ-DYS], at_most: 0.015}
  - text: HJ-PDHG matches exact PDHG on total variation (figure 1).
    checks:
      - {measure: distance, runs: [fig1/tv/HJ-PDHG], at_most: 0.1}
      - {measure: gap, runs: [fig1/tv/HJ-PDHG], at_most: 0.015}
  - text: HJ-DRS matches exact DRS on trend filtering (figure 2).
    checks:
      - {measure: distance, runs: [fig2/trend_filtering/HJ-DRS], at_most: 0.1}
      - {measure: gap, runs: [fig2/trend_filtering/HJ-DRS], at_most: 0.015}
  - text: HJ-DRS matches exact DRS on multitask learning (figure 2).
    checks:
      - {measure: gap, runs: [fig2/multitask/HJ-DRS], at_most: 0.015}
      - {measure: baseline, runs: [fig2/multitask/HJ-DRS], at_most: 0.015}
  - text: The hybrid DYS-HJ-1 matches exact DYS on the non-negative LASSO (figure 4).
    checks:
      - {measure: gap, runs: [fig4/nn_lasso/DYS-HJ-1], at_most: 0.015}
      - {measure: baseline, runs: [fig4/nn_lasso/DYS-HJ-1], at_most: 0.015}
  - text: Adaptive DYS-HJ matches the exact solution of the overlapping group LASSO (figure 5).
    checks:
      - {measure: gap, runs: [fig5/overlapping_group_lasso/adaptive DYS-HJ], at_most: 0.015}
      - {measure: correlation, runs: [fig5/overlapping_group_lasso/adaptive DYS-HJ], at_least: 0.99}
      - {measure: groups, runs: [fig5/overlapping_group_lasso/adaptive DYS-HJ], at_least: 3}
  - text: HJ-Prox selects variables, by shrinking the true zeros towards zero.
    checks:
      - {measure: spurious, runs: [fig1/lasso/HJ-PGD], at_most: 0.1}
      - {measure: spurious, runs: [fig1/sparse_group_lasso/HJ-DYS], at_most: 0.1}
  - text: Total variation and trend filtering take more iterations with HJ-Prox.
    checks:
      - {measure: lag, runs: [fig1/tv/HJ-PDHG], at_least: 1.2}
      - {measure: lag, runs: [fig2/trend_filtering/HJ-DRS], at_least: 1.2}
  - text: HJ-PPM ends higher and converges more slowly than HJ-PGD on the LASSO (figure 3).
    checks:
      - measure: gap
        runs: [fig3/lasso/HJ-PGD]
        below: [fig3/lasso/HJ-PPM]
      - measure: gap
        runs: [fig3/lasso/HJ-PGD]
        below: [fig3/lasso/HJ-PPM]
        progress: 0.5
  - text: HJ-PPM ends higher and converges more slowly than HJ-DRS on trend filtering (figure 3).
    checks:
      - measure: gap
        runs: [fig3/trend_filtering/HJ-DRS]
        below: [fig3/trend_filtering/HJ-PPM]
      - measure: gap
        runs: [fig3/trend_filtering/HJ-DRS]
        below: [fig3/trend_filtering/HJ-PPM]
        progress: 0.5
  - text: Over steps and N, HJ-PPM ends higher than HJ-PGD on the LASSO.
    checks:
      - {measure: gap, runs: [splitting/lasso/HJ-PGD*], below: [splitting/lasso/HJ-PPM*], paired: true}
      - {measure: gap, runs: [splitting/lasso/HJ-PGD*], below: [splitting/lasso/HJ-PPM*]}
  - text: Over steps and N, HJ-PPM ends higher than HJ-DRS on trend filtering.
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
  - text: The hybrid beats the fully sampled DYS (figure 4).
    depends_on: &treatment the treatment of infeasible samples
    checks:
      - reading: &ours with our treatment
        measure: gap
        runs: [fig4/nn_lasso/DYS-HJ-1]
        below: [fig4/nn_lasso/DYS-HJ-2]
      - {reading: *ours, measure: residual, runs: [fig4/nn_lasso/DYS-HJ-1], below: [fig4/nn_lasso/DYS-HJ-2]}
      - reading: &theirs with the projection reported of the authors
        measure: gap
        runs: [fig4/projected/DYS-HJ-1]
        below: [fig4/projected/DYS-HJ-2]
      - {reading: *theirs, measure: residual, runs: [fig4/projected/DYS-HJ-1], below: [fig4/projected/DYS-HJ-2]}
  - text: HJ-PPM is worse than the fully sampled DYS (figure 4).
    depends_on: *treatment
    checks:
      - {reading: *ours, measure: residual, runs: [fig4/nn_lasso/DYS-HJ-2], below: [fig4/nn_lasso/HJ-PPM]}
      - {reading: *ours, measure: gap, runs: [fig4/nn_lasso/DYS-HJ-2], below: [fig4/nn_lasso/HJ-PPM]}
      - {reading: *theirs, measure: residual, runs: [fig4/projected/DYS-HJ-2], below: [fig4/projected/HJ-PPM]}
      - {reading: *theirs, measure: gap, runs: [fig4/projected/DYS-HJ-2], below: [fig4/projected/HJ-PPM]}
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
  - text: The other final objectives are those in the paper's legends.
    untestable: The paper gives neither those random draws nor most of their constants.
  - text: >-
      On GSE2034 the largest pathways are chemical carcinogenesis, viral-cytokine interaction and
      Hippo (figure 5).
    untestable: It needs the full GSE2034 matrix and the paper's weights, which it does not give.
