# Figure 5 at the authors' full length.
folder: outputs/paper/long
notice: "Long mode: the authors' 100,000 iterations of adaptive DYS-HJ, and up to 10,000 of FoGLasso."
seeds: 1
studies: [fig5]
settings:
  overlapping_group_lasso: iters=10000
sampled:
  overlapping_group_lasso: iters=100000
