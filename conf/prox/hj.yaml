# The paper's estimator.
defaults: [schema, _self_]

name: hj
