# Newton's method on HJ-Prox, with a duality gap.
defaults: [schema, _self_]

name: newton
