# log(1 + exp(−sz)), where s is +1 for data.positive and otherwise −1
defaults: [logistic_schema, _self_]

name: logistic
