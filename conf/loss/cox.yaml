# Breslow's negative partial log-likelihood, for data.target=[time,event]
defaults: [cox_schema, _self_]

name: cox
