# min(cap, max(n, 16·J_k·k^(3+2p))), with p = exponent.
defaults: [schema, _self_]

name: theory
