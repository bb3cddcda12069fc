# @package penalty.nonnegative
# β ≥ 0
defaults: [nonnegative_schema, _self_]

name: nonnegative
