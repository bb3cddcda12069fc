# max(floor, value·rate^(k−1))
defaults: [schema, _self_]

name: geometric
