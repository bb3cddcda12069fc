# @package penalty.linf
# lam·max|β_j|
defaults: [linf_schema, _self_]

name: linf
lam: 1.0
