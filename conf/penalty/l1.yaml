# @package penalty.l1
# lam·Σ weights_j·|β_j|
defaults: [l1_schema, _self_]

name: l1
lam: 1.0
