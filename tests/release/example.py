# The example in the docs/python.md of release 0.1.0.
import numpy as np

import hjrun

rng = np.random.default_rng(0)
X = rng.standard_normal((200, 20))
y = np.sign(X[:, :5].sum(axis=1) + rng.standard_normal(200))

loss = hjrun.Term(
    lambda z: np.logaddexp(0, -y * z).sum(axis=-1),
    operator=X,
    gradient=lambda z: -y / (1 + np.exp(y * z)),
)
penalty = hjrun.Term(lambda b: (np.abs(b) ** 3).sum(axis=-1) ** (1 / 3), weight=4, blocks=5)
result = hjrun.solve([loss, penalty])
print(result.status, result.fun, result.x.round(3))
