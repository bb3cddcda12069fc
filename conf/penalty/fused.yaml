# @package penalty.fused
# lam·‖Dβ‖₁, for differences of an order or along edges
defaults: [fused_schema, _self_]

name: fused
lam: 1.0
order: 1
