# ‖r‖₂, over all rows
defaults: [sqrt_schema, _self_]

name: sqrt
