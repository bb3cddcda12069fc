# The negative log softmax, with a column of coefficients for each class
defaults: [multinomial_schema, _self_]

name: multinomial
