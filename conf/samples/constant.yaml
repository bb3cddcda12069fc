# n
defaults: [schema, _self_]

name: constant
