# Davis-Yin splitting.
defaults: [schema, _self_]

name: dys
