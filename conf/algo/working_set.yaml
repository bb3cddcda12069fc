# Working sets: Newton steps on the coefficients that may leave zero, and a check of all others.
defaults: [schema, _self_]

name: working_set
