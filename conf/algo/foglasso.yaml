# FoGLasso, the exact method for group LASSO problems.
defaults: [schema, _self_]

name: foglasso
