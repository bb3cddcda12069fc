# @package penalty.simplex
# β ≥ 0 with Σβ = 1
defaults: [simplex_schema, _self_]

name: simplex
