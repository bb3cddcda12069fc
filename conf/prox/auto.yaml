# hj on the built-in data, and tracked on your own data or penalty.
defaults: [schema, _self_]

name: auto
