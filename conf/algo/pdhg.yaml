# The primal-dual hybrid gradient method. algo.theta=0 is the paper's form.
defaults: [schema, _self_]

name: pdhg
