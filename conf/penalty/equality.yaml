# @package penalty.equality
# Aβ = b
defaults: [equality_schema, _self_]

name: equality
