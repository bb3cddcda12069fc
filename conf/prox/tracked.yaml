# Our estimator, which reaches high accuracy with no tuning.
defaults: [schema, _self_]

name: tracked
