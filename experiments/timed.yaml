# Apart from claims.yaml, because no two machines give the same times.
title: The paper's claim about efficiency, by CPU time
credit: >-
  The criteria are in `experiments/timed.yaml`. They are ours, and were fixed after results had been
  seen. Unlike those of [the other claims](claims.md), these values vary with the machine and its load.
seeds: [0, 1, 2]
claims:
  - text: HJ-PPM is less efficient than HJ-PGD on the LASSO.
    checks:
      - {measure: seconds, level: 0.1, runs: [splitting/lasso/HJ-PGD*], below: [splitting/lasso/HJ-PPM*]}
      - {measure: seconds, level: 0.015, runs: [presets_ppm/lasso/HJ-PGD], below: [presets_ppm/lasso/HJ-PPM]}
  - text: HJ-PPM is less efficient than HJ-DRS on trend filtering.
    checks:
      - measure: seconds
        level: 0.1
        runs: [splitting/trend_filtering/HJ-DRS*]
        below: [splitting/trend_filtering/HJ-PPM*]
      - measure: seconds
        level: 0.015
        runs: [presets_ppm/trend_filtering/HJ-DRS]
        below: [presets_ppm/trend_filtering/HJ-PPM]
