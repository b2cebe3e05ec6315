"""CMA-ME and CMA-MAE (Fontaine and others, 2020 and 2023), run by pyribs' emitters."""

from copy import deepcopy
from functools import cache
from typing import Any, ClassVar

import numpy as np
from numba.extending import is_jitted
from ribs.emitters import EvolutionStrategyEmitter
from ribs.emitters.opt import CMAEvolutionStrategy, SeparableCMAEvolutionStrategy

from qdot.arrays import Floats, Ints, State
from qdot.search.algorithm import Algorithm, Round
from qdot.search.archive import Archive
from qdot.search.baselines.thresholds import Thresholds
from qdot.search.baselines.vector_form import VectorForm
from qdot.search.domain import Domain
from qdot.search.grid import OUTSIDE
from qdot.search.settings import Settings
from qdot.search.tasks import SAMPLE, Task

MOST_EMITTERS = 15
SMALLEST_BROOD, LARGEST_BROOD = 6, 36
FIRST_STEP, LONGEST_STEP = 0.1, 2.0  # in sides of the box
LONGEST_FULL_COVARIANCE = 100  # longer vectors get a diagonal one
ADAPTED = "current_eval", "mean", "sigma", "pc", "ps"


class Emitter:
    """One of pyribs' emitters, and a hold on its strategy, whose state is all that it learns."""

    def __init__(self, thresholds: Thresholds, brood: int, rules: State) -> None:
        self.thresholds = thresholds
        self.inner = EvolutionStrategyEmitter(
            thresholds,
            x0=np.zeros(thresholds.solution_dim),
            sigma0=FIRST_STEP,
            batch_size=brood,
            es=self._new_strategy,
            **rules,
        )

    def _new_strategy(self, **arguments: Any) -> Any:
        full = arguments["solution_dim"] <= LONGEST_FULL_COVARIANCE
        kind = CMAEvolutionStrategy if full else SeparableCMAEvolutionStrategy
        self.strategy = _uncompiled(kind)(**arguments | {"seed": self.thresholds.rng})
        return self.strategy

    def restart(self) -> None:
        self.strategy.reset(self.thresholds.sample_elites(1)["solution"][0])

    def tell(self, points: Floats, status: Ints, value: Floats) -> None:
        # The rankers read only the status and the value.
        unread = np.zeros((len(points), 1))
        self.inner.tell(points, unread[:, 0], unread, {"status": status, "value": value})
        # In a folded box nothing stops the step from growing until it overflows.
        if self.strategy.sigma * np.sqrt(self.strategy.cov.eigenvalues.max()) > LONGEST_STEP:
            self.restart()

    def state(self) -> State:
        covariance = {key: part for key, part in vars(self.strategy.cov).items() if key != "dtype"}
        adapted = {key: getattr(self.strategy, key) for key in ADAPTED}
        return deepcopy({"adapted": adapted, "covariance": covariance})

    def restore(self, state: State) -> None:
        vars(self.strategy).update(deepcopy(state["adapted"]))
        vars(self.strategy.cov).update(deepcopy(state["covariance"]))


class CmaMe(Algorithm):
    """Emitters start at the elites of a random batch, and move to where the map improves most."""

    rules: ClassVar[State] = {
        "ranker": "2imp",
        "selection_rule": "filter",
        "restart_rule": "no_improvement",
    }
    anneals = False

    def __init__(self, domain: Domain, archive: Archive, settings: Settings) -> None:
        super().__init__(domain, archive, settings)
        self.form = VectorForm(domain, settings.algorithm)
        # Everything in pyribs draws from this one generator, which each round sets afresh.
        self.rng = np.random.default_rng(0)
        rate = settings.threshold_rate if self.anneals else None
        self.thresholds = Thresholds(archive.grid.cells, self.form.length, rate, self.rng)
        brood = min(max(self.batch, SMALLEST_BROOD), LARGEST_BROOD)
        count = min(max(self.batch // brood, 1), MOST_EMITTERS)
        self.emitters = [Emitter(self.thresholds, brood, self.rules) for _ in range(count)]
        self._note_emitters()

    def ask(self, rng: np.random.Generator) -> list[Task]:
        self.rng.bit_generator.state = rng.bit_generator.state
        if self.thresholds.empty:
            self._asked = self.rng.random((self.settings.initial or self.batch, self.form.length))
            return self.form.tasks(SAMPLE, self._asked)
        self._asked = np.concatenate([emitter.inner.ask() for emitter in self.emitters])
        return self.form.tasks(self.settings.algorithm, _folded(self._asked))

    def tell(self, outcome: Round) -> None:
        # A task whose vectors could not be decoded gives no candidates at all.
        returned = [len(batch.objective) > 0 for batch in outcome.batches]
        rows = np.flatnonzero(np.repeat(returned, [task.size for task in outcome.tasks]))
        on_map = outcome.candidates.cell != OUTSIDE
        rows, cells = rows[on_map], outcome.candidates.cell[on_map]
        merit = -self.archive.sign * outcome.candidates.objective[on_map]
        if not self.thresholds.empty:
            self._adapt(rows, merit, cells)
        elif len(rows):
            self._start(rows, merit, cells)
        self._note_emitters()

    def state(self) -> State:
        return {"thresholds": self.thresholds.state(), "emitters": self._emitter_states}

    def restore(self, state: State) -> None:
        self.thresholds.restore(state["thresholds"])
        for emitter, stored in zip(self.emitters, state["emitters"], strict=True):
            emitter.restore(stored)
        self._note_emitters()

    def _start(self, rows: Ints, merit: Floats, cells: Ints) -> None:
        if self.anneals:
            worst = self.domain.worst
            stated = np.inf if worst is None else -self.archive.sign * worst
            self.thresholds.floor = float(np.nextafter(min(stated, merit.min()), -np.inf))
        self.thresholds.offer(self._asked[rows], merit, cells)
        for emitter in self.emitters:
            emitter.restart()

    def _adapt(self, rows: Ints, merit: Floats, cells: Ints) -> None:
        judged, gains = self.thresholds.offer(_folded(self._asked[rows]), merit, cells)
        # What failed or left the map ranks last.
        status = np.zeros(len(self._asked), np.int64)
        value = np.full(len(self._asked), 2 * gains.min(initial=0) - 1)
        status[rows], value[rows] = judged, gains
        broods = (np.split(column, len(self.emitters)) for column in (self._asked, status, value))
        for emitter, *brood in zip(self.emitters, *broods, strict=True):
            emitter.tell(*brood)

    def _note_emitters(self) -> None:
        """Copy their state now, because asking them refreshes their eigenvectors."""
        self._emitter_states = [emitter.state() for emitter in self.emitters]


class CmaMae(CmaMe):
    """CMA-ME with thresholds that rise slowly, so that emitters linger where merit is high."""

    rules: ClassVar[State] = {"ranker": "imp", "selection_rule": "mu", "restart_rule": "basic"}
    anneals = True


@cache
def _uncompiled(strategy: type) -> Any:
    """pyribs compiles a few lines of numpy anew in each process, which costs more than it saves."""
    members = {name: getattr(strategy, name) for name in vars(strategy)}
    plain = {name: staticmethod(each.py_func) for name, each in members.items() if is_jitted(each)}
    return type(strategy.__name__, (strategy,), plain)


def _folded(points: Floats) -> Floats:
    """Reflect points into the unit cube. Given bounds, pyribs can resample for ever."""
    return np.asarray(1 - np.abs(points % 2 - 1))
