# The proximal point method: the whole objective in one prox.
defaults: [schema, _self_]

name: ppm
