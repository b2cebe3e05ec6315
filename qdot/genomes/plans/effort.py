"""How a search divides its work among operators: by what each has gained lately for its work."""

from collections.abc import Sequence

import numpy as np

from qdot.arrays import Floats, Ints, State

MEMORY = 0.7  # what is left of an operator's record after its next round
LEAST_SHARE, LEAST_SHARE_OF_PIVOTS = 0.02, 0.5


class Effort:
    def __init__(self, operators: Sequence[str], first_work: Sequence[float]) -> None:
        """`first_work` is a guess at the work of one evaluation by each operator."""
        self.operators = list(operators)
        self.gain, self.evaluations = np.zeros(len(operators)), np.ones(len(operators))
        self.work = np.array(first_work, np.float64)

    def shares(self) -> Floats:
        """Of the work. An operator that gains nothing keeps a little, since that can change."""
        least = np.where(np.array(self.operators) == "pivot", LEAST_SHARE_OF_PIVOTS, LEAST_SHARE)
        rates = self.gain / self.work
        merit = rates if rates.any() else least
        return np.asarray(least + (1 - least.sum()) * merit / merit.sum())

    def divide(self, evaluations: int, rng: np.random.Generator) -> Ints:
        wanted = self.shares() * self.evaluations / self.work
        return rng.multinomial(evaluations, wanted / wanted.sum())

    def record(self, operator: str, gain: float, work: float, evaluations: int) -> None:
        index = self.operators.index(operator)
        for record, latest in (self.gain, gain), (self.work, work), (self.evaluations, evaluations):
            record[index] = MEMORY * record[index] + latest

    def state(self) -> State:
        return {"gain": self.gain, "work": self.work, "evaluations": self.evaluations}

    def restore(self, state: State) -> None:
        vars(self).update({name: record.copy() for name, record in state.items()})
