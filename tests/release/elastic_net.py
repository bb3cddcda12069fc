# The problem in the docs/extending.md of release 0.1.0.
from dataclasses import dataclass

from hjrun.model.problem import Problem
from hjrun.model.user import Term, bind

from hjrun.data.dataset import Dataset
from hjrun.problems import lasso


@dataclass
class Config(lasso.Config):
    ridge: float = 1.0

    def build(self, data: Dataset) -> Problem:
        problem = super().build(data)
        squares = Term(
            lambda x: x[:, 0] ** 2 / 2, weight=self.ridge, blocks=1, prox=lambda v, t: v / (1 + t)
        )
        ridge = bind(squares, problem.start, "ridge", "The ridge")
        return Problem([*problem.terms, ridge], problem.start)
