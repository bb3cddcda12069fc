# ½r², for r = y − z and z = Xβ + intercept + offset
defaults: [squared_schema, _self_]

name: squared
