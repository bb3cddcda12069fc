# Shor's space dilation on the whole objective, from its values. It is not HJ-Prox.
defaults: [schema, _self_]

name: dilation
