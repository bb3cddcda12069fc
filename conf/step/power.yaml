# max(floor, value/k^exponent)
defaults: [schema, _self_]

name: power
