"""Units of work. A task carries its own seed, so its result does not depend on who runs it."""

import traceback
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np

from qdot.arrays import Array, Floats, Ints
from qdot.errors import InputError
from qdot.search.candidates import NO_PARENT, Candidates
from qdot.search.domain import Domain, Evaluation, Offspring
from qdot.search.rows import take_rows

SAMPLE = "sample"


@dataclass
class Batch:
    """What a task gives back.

    It may hold fewer genomes than it evaluated. `failed` and `outside` count among those left out.
    """

    genomes: Array
    objective: Floats
    features: Floats
    parents: Ints
    evaluations: int
    work: int = 0
    failed: int = 0
    outside: int = 0
    error: str | None = None  # the first traceback
    findings: Any = None  # for the algorithm that set the task
    setup_seconds: float = 0.0  # that the round waited for other processes to import or compile

    @classmethod
    def all_failed(cls, evaluations: int, error: str) -> "Batch":
        nothing = Candidates.none(0)
        columns = nothing.genomes, nothing.objective, nothing.features, nothing.parents
        return cls(*columns, evaluations, failed=evaluations, error=error)


@dataclass(frozen=True, kw_only=True)
class Task(ABC):
    """Evaluations `start` to `stop` of some fixed sequence."""

    operator: str
    stop: int
    start: int = 0
    seed: int = 0

    @property
    def size(self) -> int:
        return self.stop - self.start

    def part(self, start: int, stop: int) -> Self:
        """The same task, for some of its evaluations only."""
        return replace(self, start=self.start + start, stop=self.start + stop)

    @abstractmethod
    def run(self, domain: Any) -> Batch: ...


class Executor(Protocol):
    """Runs tasks on a domain, and returns their batches in the tasks' order."""

    def map(self, domain: Domain, tasks: Sequence[Task]) -> list[Batch]: ...


@dataclass(frozen=True, kw_only=True)
class Evaluate(Task):
    """Make genomes and evaluate them. Every one comes back, with NaN where it failed."""

    parent_ids: Ints | None = None

    @abstractmethod
    def make(self, domain: Domain) -> Offspring:
        """The whole sequence of genomes."""

    def genomes(self, domain: Domain) -> tuple[Array, int]:
        """This task's genomes, and the work of making them."""
        made = self.make(domain)
        genomes, work = made if isinstance(made, tuple) else (made, 0)
        genomes = np.asarray(genomes)
        if genomes.dtype.kind not in "biufc" or genomes.ndim == 0 or len(genomes) < self.stop:
            raise InputError(
                f"{self.operator} must return an array of numbers with one row a genome, not "
                f"one of dtype {genomes.dtype} and shape {genomes.shape}."
            )
        return genomes[self.start : self.stop], work

    def batch(self, genomes: Array, evaluation: Evaluation, work: int = 0) -> Batch:
        objective, features, more_work = _columns(evaluation, len(genomes))
        if self.parent_ids is None:
            parents = np.full((len(genomes), 2), NO_PARENT)
        else:
            parents = self.parent_ids[self.start : self.stop]
        return Batch(genomes, objective, features, parents, len(genomes), work + more_work)

    def run(self, domain: Domain) -> Batch:
        try:
            genomes, work = self.genomes(domain)
        except InputError:
            raise
        except Exception:
            return Batch.all_failed(self.size, traceback.format_exc())
        evaluation, error = _evaluate_what_can_be(domain, genomes)
        batch = self.batch(genomes, evaluation, work)
        batch.error = error
        return batch


@dataclass(frozen=True, kw_only=True)
class Sample(Evaluate):
    count: int

    def make(self, domain: Domain) -> Offspring:
        return domain.sample(self.count, np.random.default_rng(self.seed))


@dataclass(frozen=True, kw_only=True)
class Vary(Evaluate):
    parents: Array
    mates: Array

    def make(self, domain: Domain) -> Offspring:
        vary = domain.operators()[self.operator].vary
        rng = np.random.default_rng(self.seed)
        # Read-only arrays, as Ray sends them, would make the kernels compile again.
        if getattr(vary, "only_reads", False) and self.parents.flags.writeable:
            return vary(self.parents, self.mates, rng)
        # Copies, so that a task which is run again starts from the same parents.
        return vary(self.parents.copy(), self.mates.copy(), rng)


@dataclass(frozen=True, kw_only=True)
class Decode(Evaluate):
    vectors: Floats

    def make(self, domain: Domain) -> Offspring:
        return domain.decode(self.vectors.copy())


def sample_tasks(domain: Domain, count: int, rng: np.random.Generator) -> list[Task]:
    sizes = [len(rows) for rows in _chunks(domain, 0, count)]
    return [Sample(operator=SAMPLE, count=size, stop=size, seed=new_seed(rng)) for size in sizes]


def vary_tasks(
    domain: Domain,
    operators: Sequence[str],
    pool: Candidates,
    parents: Ints,
    mates: Ints,
    rng: np.random.Generator,
) -> list[Task]:
    """Tasks that make one child of each row in `parents`, by operators drawn evenly."""
    known, tasks = domain.operators(), list[Task]()
    ends = [len(parents)]
    if len(operators) > 1:
        ends = (
            rng.multinomial(len(parents), [1 / len(operators)] * len(operators)).cumsum().tolist()
        )
    for name, start, end in zip(operators, [0, *ends], ends, strict=False):
        for chunk in _chunks(domain, start, end):
            mine, theirs = parents[chunk.start : chunk.stop], mates[chunk.start : chunk.stop]
            ids = np.empty((len(chunk), 2), np.int64)
            ids[:, 0] = pool.ids.take(mine)
            first = second = take_rows(pool.genomes, mine)
            if known[name].uses_mate:
                ids[:, 1], second = pool.ids.take(theirs), take_rows(pool.genomes, theirs)
            else:
                ids[:, 1] = NO_PARENT
            tasks.append(
                Vary(
                    operator=name,
                    parents=first,
                    mates=second,
                    parent_ids=ids,
                    stop=len(chunk),
                    seed=new_seed(rng),
                )
            )
    return tasks


def decode_tasks(domain: Domain, operator: str, vectors: Floats) -> list[Task]:
    return [
        Decode(operator=operator, vectors=vectors[chunk.start : chunk.stop], stop=len(chunk))
        for chunk in _chunks(domain, 0, len(vectors))
    ]


def evaluated(domain: Domain, genomes: Array, parents: Ints, work: int) -> Batch:
    """A batch of genomes that a task has made in its own way."""
    evaluation, error = _evaluate_what_can_be(domain, genomes)
    objective, features, more_work = _columns(evaluation, len(genomes))
    return Batch(genomes, objective, features, parents, len(genomes), work + more_work, error=error)


def new_seed(rng: np.random.Generator) -> int:
    return int(rng.bit_generator.random_raw() >> 1)


def _chunks(domain: Domain, start: int, end: int) -> list[range]:
    return [range(k, min(k + domain.task_size, end)) for k in range(start, end, domain.task_size)]


def _evaluate_what_can_be(domain: Domain, genomes: Array) -> tuple[Evaluation, str | None]:
    """Evaluate a batch. If that raises, find out one by one which genomes are to blame."""
    try:
        return domain.evaluate(genomes.copy()), None
    except Exception:
        error = traceback.format_exc()
    survivors = {}
    for row in range(len(genomes) if len(genomes) > 1 else 0):
        evaluation, own_error = _evaluate_what_can_be(domain, genomes[row : row + 1])
        if own_error is None:
            survivors[row] = _columns(evaluation, 1)
    width = max((values.shape[1] for _, values, _ in survivors.values()), default=0)
    objective, features = np.full(len(genomes), np.nan), np.full((len(genomes), width), np.nan)
    for row, (value, values, _) in survivors.items():
        objective[row], features[row, : values.shape[1]] = value[0], values[0]
    return (objective, features, sum(work for _, _, work in survivors.values())), error


def _columns(evaluation: Any, rows: int) -> tuple[Floats, Floats, int]:
    try:
        objective, features, work = (*evaluation, 0) if len(evaluation) == 2 else evaluation
        objective, features = np.asarray(objective, np.float64), np.asarray(features, np.float64)
        if len(features) == rows:
            return objective.reshape(rows), features.reshape(rows, features[0].size), int(work)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"evaluate must return (objective, features): for {rows} genomes, {rows} numbers and an "
        f"array with {rows} rows and one column a feature."
    )
