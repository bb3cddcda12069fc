# Your files if data.X or data.y is set, and otherwise the problem's simulated data.
defaults: [schema, _self_]

name: auto
