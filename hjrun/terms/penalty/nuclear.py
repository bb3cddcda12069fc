"""The sum of the singular values."""

from dataclasses import dataclass

from hjrun.errors import InputError
from hjrun.terms.norms import NuclearNorm
from hjrun.terms.penalty.base import Penalty, Space
from hjrun.terms.term import BoundTerm


@dataclass
class Config(Penalty):
    def terms(self, space: Space) -> list[BoundTerm]:
        if len(space.shape) != 2:
            raise InputError(
                "The nuclear norm needs a matrix of coefficients: several responses, "
                f"loss=multinomial or a grey image. Here they have shape {space.shape}."
            )
        return [NuclearNorm(self.lam, space.shape, space.coefficients)]

    def formula(self) -> str:
        return f"{self.lam:.6g}·‖β‖*"
