# hj for the paper's experiments. Otherwise exact where a term has a formula, and tracked elsewhere.
defaults: [schema, _self_]

name: auto
