# A loss and a penalty that are known only by their values.
loss: {name: custom, function: own_terms.py:insensitive}
penalty:
  custom: {function: own_terms.py:largest, block: 5, lam: 20.0}
data: {size: [80, 15], intercept: true}
