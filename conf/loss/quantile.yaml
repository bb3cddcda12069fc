# max(q·r, (q − 1)·r)
defaults: [quantile_schema, _self_]

name: quantile
q: 0.5
