# @package penalty.custom
# lam·Σ_b function((operator·β)_b), for penalty.custom.function=file.py:name
defaults: [custom_schema, _self_]

name: custom
lam: 1.0
