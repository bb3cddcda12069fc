"""One splitting a module, as a step over a state.

A module's `split(request)` says which terms go into which slots. Each slot is filled with a prox,
exact or sampled, and these are handed to the module's `build(request, *proxes)`.
"""
