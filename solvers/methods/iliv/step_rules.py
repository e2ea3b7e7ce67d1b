"""The step-size limits (34)-(35)."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class StepRule:
    """From the second iteration on, a voltage coordinate moves by at most a * vmax / h**b. a may be infinite."""

    a: float
    b: int

    def fraction(self, iteration: int) -> float:
        """The limit as a fraction of vmax."""
        return math.inf if iteration == 1 else self.a / iteration**self.b
