# z + y·exp(−z), for a response above 0
defaults: [gamma_schema, _self_]

name: gamma
