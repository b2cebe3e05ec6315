"""The calls of `solve` that a study may try, each as a point of the unit cube."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, Self

from qdot.arrays import Floats, State
from qdot.errors import InputError, listing, located, unknown
from qdot.solvers.methods import METHODS
from qdot.solvers.settings import Setting
from qdot.transport.problem import Problem

# The judging sets the first two. The others would keep an elite from being reproduced.
NOT_FOR_TUNING = "max_work", "rounding", "seconds", "warm_start"
SETTINGS = {
    name: setting
    for method in METHODS.values()
    for name, setting in method.settings.items()
    if name not in NOT_FOR_TUNING
}
# The part of a gene that leaves a setting to its method, where that then tunes it as it runs.
UNSET_SHARE = 0.25
DIGITS = 3


class Dial(NamedTuple):
    """The values that one setting of one method may take."""

    low: float
    high: float
    log: bool
    may_be_unset: bool = False

    def value(self, gene: float, kind: type) -> Any:
        if self.may_be_unset:
            if gene > 1 - UNSET_SHARE:
                return None
            gene /= 1 - UNSET_SHARE
        # Each whole number gets all the values that round down to it.
        low, high = self.low, self.high + (kind is not float)
        value = low * (high / low) ** gene if self.log else low + gene * (high - low)
        # Few digits make a call that people can read.
        value = float(f"{value:.{DIGITS}g}") if kind is float else int(value)
        return kind(min(max(value, self.low), self.high))


class Call(NamedTuple):
    method: str
    settings: dict[str, Any]


class Space:
    """Gene 0 picks the method. Methods that share a setting share its gene, but not its range."""

    def __init__(self, dials: Mapping[str, Mapping[str, Sequence[Any]]]) -> None:
        self.dials = {
            method: {name: Dial(*dial) for name, dial in own.items()}
            for method, own in dials.items()
        }
        self.methods = list(self.dials)
        self.settings = list(dict.fromkeys(name for own in self.dials.values() for name in own))

    @classmethod
    def of(
        cls,
        problems: Sequence[Problem],
        methods: Sequence[str] | None,
        given: Mapping[str, Any],
        mapped: Collection[str],
    ) -> Self:
        """`given` has the user's values and ranges. Each method needs the `mapped` settings."""
        names = _checked_methods(problems, methods, mapped)
        known = [name for name in SETTINGS if any(name in METHODS[m].settings for m in names)]
        for name in given:
            if name not in known:
                cure = unknown("setting", name, known) if known else "they have none to tune."
                raise InputError(f"settings of {listing(names)}: {cure}")
        dials: State = {name: {} for name in names}
        for method, own in dials.items():
            for name, setting in METHODS[method].settings.items():
                if name in given:
                    with located(f"settings of {method}"):
                        own[name] = _given_dial(setting, given[name], problems[0])
                elif setting.tuning and name in SETTINGS:
                    own[name] = _usual_dial(setting, problems, name in mapped)
                elif name in mapped:
                    raise InputError(f"{method} has no usual range of {name}. Give it in settings.")
        return cls(dials)

    def call(self, genome: Floats) -> Call:
        first, *rest = genome.tolist()
        method = self.methods[min(int(first * len(self.methods)), len(self.methods) - 1)]
        genes, declared = dict(zip(self.settings, rest, strict=True)), METHODS[method].settings
        values = {
            name: dial.value(genes[name], declared[name].type)
            for name, dial in self.dials[method].items()
        }
        return Call(method, {name: value for name, value in values.items() if value is not None})

    def extent(self, setting: str) -> Dial:
        """The values that a setting takes under any method. Each of them must have it."""
        lows, highs, logs, _ = zip(*(own[setting] for own in self.dials.values()), strict=True)
        return Dial(min(lows), max(highs), all(logs))


def _checked_methods(
    problems: Sequence[Problem], given: Sequence[str] | None, mapped: Collection[str]
) -> list[str]:
    """The methods given, or else all that suit the study."""
    faults = {}
    for name in given or METHODS:
        if name not in METHODS:
            raise InputError(f"methods: {unknown('method', name, METHODS)}")
        lacks = (
            f"the method {name!r} has no {setting}, so it has no place on this map. Drop it."
            for setting in mapped
            if setting not in METHODS[name].settings
        )
        faults[name] = next(filter(None, [*map(METHODS[name].refusal, problems), *lacks]), None)
    suited = [name for name, fault in faults.items() if not fault]
    if given and len(suited) < len(faults):
        raise InputError(f"methods: {next(filter(None, faults.values()))}")
    if not suited:
        refusal = next(filter(None, map(METHODS["exact"].refusal, problems)), None)
        raise InputError(
            refusal or f"no method suits the problem and has {listing(list(mapped))}. Map others."
        )
    return suited


def _given_dial(setting: Setting, given: Any, problem: Problem) -> Dial:
    ends = given if isinstance(given, list | tuple) else [given, given]
    if len(ends) == 2:
        low, high = (setting.checked(end, problem) for end in ends)
        if low <= high:
            return Dial(low, high, setting.log and low > 0)
    raise InputError(f"{setting.name} is {given!r}. Give one value, or [low, high] with low first.")


def _usual_dial(setting: Setting, problems: Sequence[Problem], is_mapped: bool) -> Dial:
    """One range serves all the problems, so that one call does."""
    ends = [end for problem in problems for end in setting.tuning_range(problem) or ()]
    low, high = (float(f"{end:.{DIGITS}g}") for end in (min(ends), max(ends)))
    return Dial(low, high, setting.log, may_be_unset=setting.default is None and not is_mapped)
