# Proximal gradient descent.
defaults: [schema, _self_]

name: pgd
