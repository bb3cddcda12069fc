# max(1 − sz, 0), where s is +1 for data.positive and otherwise −1
defaults: [hinge_schema, _self_]

name: hinge
