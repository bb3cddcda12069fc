# @package penalty.group
# lam·Σ size^weight_power·‖β_g‖, over data.groups
defaults: [group_schema, _self_]

name: group
lam: 1.0
weight_power: 0.5
latent: false
