# Davis-Yin splitting with backtracking.
defaults: [schema, _self_]

name: adaptive_dys
