"""The methods that minimise Σ f_i(A_i x). Each has a package, and follows `base.Method`.

Each package has `prepare(request, name)`. It raises IncompatibleError if the method cannot take the
problem, and otherwise returns a function that builds the method.
"""
