# The negative partial log-likelihood, for data.target=[time,event] or [start,stop,event]
defaults: [cox_schema, _self_]

name: cox
ties: breslow
