"""The user's own domain: a Domain, anything with its three methods, or a function of a vector."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qdot.arrays import Array, Floats, State
from qdot.errors import InputError, listing
from qdot.genomes.base import StudyDomain
from qdot.genomes.code import Code
from qdot.genomes.features import Features, FeatureSpec, parse_features
from qdot.search.domain import Domain, Evaluation, Offspring, Operator
from qdot.search.grid import Grid
from qdot.search.vectors import VectorDomain, checked_bounds
from qdot.specs import Spec

METHODS = "sample", "vary", "evaluate"
TRAITS = "objective", "maximize", "worst", "batch", "task_size", "bounds"


class CustomOptions(Spec):
    """Each of these overrides the domain's attribute of the same name."""

    objective: str | None = None
    maximize: bool | None = None
    worst: float | None = None
    bounds: Any = None
    vectorized: bool = False  # whether a function takes a whole batch of vectors at once


class FunctionDomain(VectorDomain):
    def __init__(self, function: Callable[[Floats], Any], bounds: Floats, vectorized: bool) -> None:
        super().__init__(bounds)
        self.function, self.vectorized = function, vectorized
        self.batch, self.task_size = (2000, 1000) if vectorized else (128, 4)

    def evaluate(self, genomes: Floats) -> Any:
        if self.vectorized:
            return self.function(genomes)
        results = [self.function(genome) for genome in genomes]
        if not all(isinstance(result, tuple | list) and len(result) == 2 for result in results):
            raise InputError("the function must return a pair: (objective, features).")
        objectives, features = zip(*results, strict=True)
        if len({np.size(values) for values in features}) > 1:
            raise InputError("the function must always return the same number of features.")
        return objectives, features


class CustomDomain(StudyDomain):
    genome = "custom"
    Options = CustomOptions

    def __init__(self, code: Code, traits: State, vectorized: bool) -> None:
        self.code, self.vectorized = code, vectorized
        vars(self).update(traits)

    @classmethod
    def build(
        cls, subject: Any, features: Features, options: CustomOptions, seed: int, threads: int
    ) -> Self:
        stated = {key: value for key, value in options if key in TRAITS and value is not None}
        domain = cls(Code.of(subject), stated, options.vectorized)
        for key in set(TRAITS) - set(stated):
            setattr(domain, key, getattr(domain.inner, key, getattr(Domain, key)))
        if domain.bounds is not None:
            domain.bounds = checked_bounds(domain.bounds)
        if min(domain.batch, domain.task_size) < 1:
            raise InputError("a domain's batch and task_size must be at least 1.")
        specs = parse_features(FeatureSpec, features or getattr(domain.inner, "features", ()))
        domain.grid = Grid([spec.axis(len(specs)) for spec in specs])
        return domain

    def state(self) -> State:
        traits = {key: getattr(self, key) for key in TRAITS}
        return {"code": self.code.state(), "traits": traits, "vectorized": self.vectorized}

    @classmethod
    def from_state(cls, state: State, grid: Grid) -> Self:
        domain = cls(Code(**state["code"]), state["traits"], state["vectorized"])
        domain.grid = grid
        return domain

    def __getstate__(self) -> State:
        """A worker makes its own `inner`, from the code."""
        return {key: value for key, value in vars(self).items() if key != "inner"}

    @cached_property
    def inner(self) -> Any:
        found = self.code.load()
        if isinstance(found, type):
            try:
                found = found() if self.bounds is None else found(self.bounds)
            except TypeError as error:
                raise InputError(f"{self.code.name} cannot be created: {error}.") from error
        missing = [name for name in METHODS if not hasattr(found, name)]
        if not missing:
            return found
        if not callable(found):
            raise InputError(
                f"{self.code.name} is no Problem, function or Domain: it lacks {listing(missing)}."
            )
        if self.bounds is None:
            raise InputError(
                f"{self.code.name} is a function, so it needs bounds: a [low, high] pair for each "
                "number of its argument."
            )
        return FunctionDomain(found, self.bounds, self.vectorized)

    def _method(self, name: str) -> Any:
        """The user's optional method, or Domain's own in a class that does not derive from it."""
        return getattr(self.inner, name, None) or getattr(super(), name)

    def sample(self, count: int, rng: np.random.Generator) -> Any:
        return self.inner.sample(count, rng)

    def vary(self, parents: Array, mates: Array, rng: np.random.Generator) -> Any:
        return self.inner.vary(parents, mates, rng)

    def evaluate(self, genomes: Array) -> Evaluation:
        evaluation: Evaluation = self.inner.evaluate(genomes)
        return evaluation

    def operators(self) -> Mapping[str, Operator]:
        return dict(self._method("operators")())

    def default_operators(self) -> Sequence[str]:
        return list(self._method("default_operators")())

    def decode(self, vectors: Floats) -> Offspring:
        decoded: Offspring = self._method("decode")(vectors)
        return decoded

    def describe(self, genomes: Array) -> Mapping[str, ArrayLike]:
        return dict(self._method("describe")(genomes))

    def explain(self, genome: Array) -> str:
        return f"genome = {genome.tolist()}"
