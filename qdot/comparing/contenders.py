"""An algorithm with its settings, written [NAME=]ALGORITHM[:KEY=VALUE]..., and its study."""

import logging
import re
import tomllib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from qdot.arrays import State
from qdot.comparing.sameness import check_comparable
from qdot.errors import InputError, located
from qdot.genomes.features import Features
from qdot.search.settings import DEFAULT_EVALUATIONS, Settings, Stops
from qdot.study import Prepared, prepare

log = logging.getLogger(__name__)

SYNTAX = "[NAME=]ALGORITHM[:KEY=VALUE]..., such as wide=ea:population=1000"
SHARED_BY_ALL = *Stops.model_fields, "seed", "genome"
LISTS = "operators", "refine"
# Any stop but the evaluations would give the contenders unequal budgets.
OTHER_STOPS = {key: None for key in Stops.model_fields if key != "evaluations"}


class Contender(NamedTuple):
    name: str  # of its folder, and in the report
    search: State  # keys of [search], its algorithm among them


def parse_contenders(given: str | Sequence[str]) -> list[Contender]:
    texts = given.split(",") if isinstance(given, str) else given
    if not isinstance(texts, Sequence) or not all(isinstance(text, str) for text in texts):
        raise InputError(f"algorithms must be a list of texts, each {SYNTAX}.")
    contenders = [_parse(text.strip()) for text in texts if text.strip()]
    if not contenders:
        raise InputError("name the algorithms to compare, such as map-elites,random.")
    # Some file systems take two cases of a name for one folder.
    names = [contender.name.casefold() for contender in contenders]
    for contender in contenders:
        if names.count(contender.name.casefold()) > 1:
            raise InputError(
                f"two algorithms are called {contender.name!r}. Drop one, or name it, as in "
                f"again={contender.search['algorithm']}."
            )
    return contenders


def prepare_contenders(
    subject: Any, features: Features | None, search: State, contenders: Sequence[Contender]
) -> dict[str, Prepared]:
    """A study for each. Those that agree on the genome's options share one domain."""
    for key in "algorithm", *OTHER_STOPS:
        if search.get(key) is not None:
            raise InputError(
                f"a comparison takes no {key}: it runs each of `algorithms` for `evaluations`."
            )
    common = search | OTHER_STOPS | {"algorithm": "map-elites"}
    base = prepare(subject, features, common)
    usual = base.domain.default_stops.evaluations or DEFAULT_EVALUATIONS
    budget = base.settings.evaluations or usual
    prepared, studies = {repr({}): base}, {}
    for name, stated in contenders:
        own = {key: value for key, value in stated.items() if key in Settings.model_fields}
        options = {key: stated[key] for key in sorted(stated.keys() - own.keys())}
        with located(name):
            if repr(options) not in prepared:
                prepared[repr(options)] = prepare(subject, features, common | options)
            study = prepared[repr(options)]
            check_comparable(study.domain, base.domain, "the study")
            settings = study.settings.replace(**own, evaluations=budget)
            studies[name] = replace(study, settings=settings)
            studies[name].new_search()  # finds fault with the settings before anything has run
        if settings.refine and settings.refine[-1] >= budget:
            log.warning(
                f"{name} stops before its last `refine`, at {settings.refine[-1]:,} evaluations, "
                "so its map stays coarser than the others. Write it as map-elites:refine=[] to "
                "start on the full grid."
            )
    return studies


def _parse(text: str) -> Contender:
    head, *pairs = text.split(":")
    name, _, algorithm = (part.strip() for part in head.rpartition("="))
    search: State = {"algorithm": algorithm}
    for pair in pairs:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not equals or key in search:
            raise InputError(f"{text}: write {SYNTAX}, with each key once.")
        if key in SHARED_BY_ALL:
            raise InputError(f"{text}: {key} must be the same for all. State it for the study.")
        search[key] = _value(value, many=key in LISTS)
    name = name or re.sub(r"[^\w.=+-]+", "_", text)
    if not re.fullmatch(r"\w[\w.=+-]{0,199}", name):
        raise InputError(
            f"{text}: its name becomes a folder's. Write {SYNTAX}, with a short NAME of letters, "
            "digits and hyphens."
        )
    return Contender(name, search)


def _value(text: str, many: bool = False) -> Any:
    """A TOML value, or a bare word, or several of them joined by +."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if many or "+" in text:
            return [_value(part) for part in text.split("+") if part]
        return text
    return [value] if many and not isinstance(value, list) else value
