# One kind of penalty twice, under two names, beside a constraint.
loss: huber
penalty:
  jumps: {name: fused, order: 1, lam: 5.0}
  bends: {name: fused, order: 2, lam: 1.0}
  nonnegative:
