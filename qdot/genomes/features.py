"""What every genome's features have in common: a name, a range and cells."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeVar

from pydantic import Field, field_validator

from qdot.errors import InputError, located
from qdot.search.grid import Axis, check_cells
from qdot.search.settings import Count
from qdot.specs import Spec

# By the number of features, so that a map has a few thousand cells at most.
DEFAULT_CELLS = {1: 64, 2: 32, 3: 12, 4: 8}

Features = Sequence[Mapping[str, Any]]


class FeatureSpec(Spec):
    """One [[features]] table. A genome subclasses this to add `kind` and its own keys."""

    name: Annotated[str, Field(min_length=1)]
    cells: Count | None = None
    range: tuple[float, float] | None = None
    log: bool = False

    @field_validator("range", mode="before")
    @classmethod
    def _pair(cls, given: Any) -> Any:
        if given is not None and not (hasattr(given, "__len__") and len(given) == 2):
            raise ValueError(f"give two numbers, [low, high], not {given!r}.")
        return given

    @field_validator("range")
    @classmethod
    def _rising(cls, given: tuple[float, float] | None) -> tuple[float, float] | None:
        if given and given[0] >= given[1]:
            raise ValueError(f"{list(given)} is empty. Give [low, high] with low below high.")
        return given

    def axis(self, features: int, found: tuple[float, float] | None = None) -> Axis:
        """This feature's axis on a map of `features`, over its stated range or else `found`."""
        span = self.range or found
        if span is None:
            raise InputError(f"feature {self.name!r} needs a range. Add range = [low, high].")
        return Axis.even(self.name, *span, self.cells or DEFAULT_CELLS[features], self.log)


AnyFeature = TypeVar("AnyFeature", bound=FeatureSpec)


def parse_features(spec: type[AnyFeature], features: Features) -> list[AnyFeature]:
    """Check a list of features, and that the map they ask for is within the limits."""
    if not isinstance(features, Sequence) or not all(isinstance(f, Mapping) for f in features):
        raise InputError(
            "features must be a list of tables: [[features]] in a study, dicts in Python."
        )
    parsed = []
    for number, feature in enumerate(features, 1):
        with located(feature_place(feature, number)):
            parsed.append(spec(**feature))
    check_cells([feature.cells or 1 for feature in parsed])
    names = [feature.name for feature in parsed]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two features are called {name!r}. Rename one.")
    return parsed


def feature_place(feature: Mapping[str, Any], number: int) -> str:
    return f"feature {feature['name']!r}" if "name" in feature else f"feature {number}"
