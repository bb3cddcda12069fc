# The authors' own LASSO data, redrawn from the seed that third parties report.
defaults: [schema, _self_]

name: paper
