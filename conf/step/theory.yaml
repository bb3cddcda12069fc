# value/k for PPM and PGD, and value for the others.
defaults: [schema, _self_]

name: theory
