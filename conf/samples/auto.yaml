# 1000 for prox=hj. prox=tracked chooses it unless samples.n is set.
defaults: [schema, _self_]

name: auto
