# The 90% quantile of a signal, as a piecewise linear curve.
problem: {name: trend_filtering, order: 2, lam: 0.5}
loss: {name: quantile, q: 0.9}
