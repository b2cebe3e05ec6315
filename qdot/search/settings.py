"""The keys of a study's [search] table that every genome shares."""

from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from qdot.specs import Spec

DEFAULT_EVALUATIONS = 200_000


def _no_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {str(value).lower()}.")
    return value


Count = Annotated[int, BeforeValidator(_no_switch), Field(ge=1)]
Positive = Annotated[float, BeforeValidator(_no_switch), Field(gt=0)]
Fraction = Annotated[float, BeforeValidator(_no_switch), Field(ge=0, le=1)]


class Stops(Spec):
    """A search ends at the first of these that it reaches."""

    evaluations: Count | None = None
    seconds: Positive | None = None
    coverage: Fraction | None = None  # of the cells that are not proven out of reach
    gap: Fraction | None = None  # the mean certified gap


class Settings(Stops):
    algorithm: str = "map-elites"
    seed: Annotated[int, Field(ge=0)] = 0
    batch: Annotated[Count, Field(le=10**7)] | None = None
    initial: Annotated[Count, Field(le=10**7)] | None = None  # random genomes to start from
    operators: Annotated[list[str], Field(min_length=1)] | None = None
    refine: list[Count] = Field(default=[], max_length=20)  # evaluations at which cells halve
    depth: Count = 1  # genomes kept in a cell
    selection: Literal["uniform", "frontier", "best", "worst"] = "uniform"
    mate_radius: Count | None = None  # in cells
    population: Annotated[Count, Field(le=10**5)] | None = None  # of the evolutionary baselines
    grid_steps: Annotated[Count, Field(ge=2)] = 8  # values of each number in a grid search
    threshold_rate: Fraction = 0.01  # CMA-MAE's archive learning rate

    @field_validator("refine")
    @classmethod
    def _rising(cls, schedule: list[int], known: ValidationInfo) -> list[int]:
        if any(later <= earlier for earlier, later in pairwise(schedule)):
            raise ValueError("list the evaluations at which to refine in rising order.")
        # A baseline's map holds the best of all it evaluated, which coarse cells would lose.
        return schedule if known.data.get("algorithm") == "map-elites" else []

    def stops(self, default: Stops) -> Stops:
        """The stops that were stated, else `default`. A goal alone might never be met."""
        stated = {
            key: value for key, value in self if key in Stops.model_fields and value is not None
        }
        if self.evaluations or self.seconds:
            return Stops(**stated)
        return Stops(**stated, evaluations=default.evaluations) if stated else default
