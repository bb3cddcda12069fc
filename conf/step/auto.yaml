# The problem's preset for prox=hj, and otherwise from the data unless step.value is set.
defaults: [schema, _self_]

name: auto
