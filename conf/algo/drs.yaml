# Douglas-Rachford splitting.
defaults: [schema, _self_]

name: drs
