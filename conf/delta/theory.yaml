# value/k^(1+p) for PPM and PGD, and value/k^(2+p) for the others, with p = exponent.
defaults: [schema, _self_]

name: theory
