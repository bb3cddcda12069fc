# exp(z) − yz
defaults: [poisson_schema, _self_]

name: poisson
