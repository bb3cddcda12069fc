# @package penalty.ridge
# lam·½‖β‖²
defaults: [ridge_schema, _self_]

name: ridge
lam: 1.0
