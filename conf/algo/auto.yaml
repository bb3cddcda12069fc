# The paper's choice for prox=hj, and otherwise Douglas-Rachford in the product space.
defaults: [schema, _self_]

name: auto
