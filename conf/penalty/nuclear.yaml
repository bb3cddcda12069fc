# @package penalty.nuclear
# lam times the sum of the singular values
defaults: [nuclear_schema, _self_]

name: nuclear
lam: 1.0
