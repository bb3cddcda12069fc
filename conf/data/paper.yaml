# The authors' simulated data, with their constants, which are in conf/authors/paper/.
defaults: [schema, _self_]

name: paper
