# min(cap, n·k^exponent)
defaults: [schema, _self_]

name: power
