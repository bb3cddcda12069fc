# The problem's preset for prox=hj. prox=tracked adapts it unless delta.value is set.
defaults: [schema, _self_]

name: auto
