# Closed forms and inner solvers.
defaults: [schema, _self_]

name: exact
