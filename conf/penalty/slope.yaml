# @package penalty.slope
# lam·Σ weights_k·|β|_(k), by default with Benjamini and Hochberg's weights for q
defaults: [slope_schema, _self_]

name: slope
lam: 1.0
q: 0.1
