# max(floor, value/(k+shift)^exponent)
defaults: [schema, _self_]

name: power
