# |r|
defaults: [absolute_schema, _self_]

name: absolute
