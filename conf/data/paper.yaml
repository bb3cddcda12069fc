# The LASSO data that a third party chose to come near the paper's numbers.
defaults: [schema, _self_]

name: paper
