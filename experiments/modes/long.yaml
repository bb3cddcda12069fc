# One long run of each problem whose preset stops short of the exact solution.
folder: outputs/paper/long
notice: "Long mode: one seed, with shorter steps and a smaller δ. Total variation takes 25,000 iterations, and the pathways 10,000 of the paper's 100,000."
seeds: 1
sampled:
  # The preset with a twentieth of its step and of its floor, and twenty times its δ₁.
  tv: iters=25000 step.value=0.002 delta.value=200 delta.floor=0.00065
  # δ can only fall with the step, which left to itself grows. So both fall 55-fold, at one rate.
  overlapping_group_lasso: >-
    iters=10000 baseline=false step=geometric step.relative=true step.value=3 step.rate=0.9996
    delta=geometric delta.value=0.08 delta.rate=0.9996
