"""HJ-Prox, the paper's estimator (Osher, Heaton and Wu Fung 2023).

    prox_tf(x) ≈ Σ w_i y_i / Σ w_i,   y_i ~ N(x, δtI),   w_i = exp(−f(y_i)/δ)

`estimator` computes it in NumPy, and is the reference. `fast` computes the same sums from the same
samples with the loops in `compiled`. `prox` applies either to the terms of a problem.
"""
