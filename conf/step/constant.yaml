# value
defaults: [schema, _self_]

name: constant
