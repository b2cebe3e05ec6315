"""A finished comparison: its tables and pictures."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from qdot.analysis.comparison_text import TITLES, comparison_text
from qdot.analysis.metrics import Map, Metrics, Reference
from qdot.analysis.replicates import Replicate
from qdot.analysis.statistics import Estimate, difference, estimate, holm
from qdot.arrays import Floats
from qdot.errors import InputError, unknown
from qdot.files.writing import write_table
from qdot.genomes.base import StudyDomain
from qdot.run import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

EFFORTS = "evaluations", "work", "seconds"
TABLES, PICTURES = ("metrics", "medians", "tests"), ("boxes", "curves", "maps")
FIRST_COLUMNS = ",".join(["algorithm", "replicate", *Metrics._fields])


class Comparison:
    """Replicates of several algorithms on one grid. `qdot.compare` returns one."""

    def __init__(
        self, domain: StudyDomain, runs: Sequence[Replicate], optima: Floats | None
    ) -> None:
        self._domain, self._truth = domain, optima is not None
        self._groups: dict[str, list[Replicate]] = defaultdict(list)
        for run in runs:
            self._groups[run.name].append(run)
        maps = [_map(run) for run in runs]
        if optima is not None:
            _warn_if_beaten(optima, maps)
            reachable = np.flatnonzero(np.isfinite(optima))
            maps.append(Map(reachable, optima[reachable]))
        self._reference = Reference.of(maps, domain.grid.cells, domain.maximize, domain.worst)

    @cached_property
    def metrics(self) -> pd.DataFrame:
        """One row a run, as in metrics.csv."""
        return pd.DataFrame(
            {"algorithm": run.name, "replicate": run.number}
            | self._reference.measure(_map(run))._asdict()
            | {key: run.summary[key] for key in ("evaluations", "work")}
            | {"seconds": run.summary["search_seconds"]}
            | {"seed": run.summary["study"]["search"]["seed"]}
            for group in self._groups.values()
            for run in group
        )

    @cached_property
    def medians(self) -> pd.DataFrame:
        """Each algorithm's median of each metric, with a 95% bootstrap interval."""
        rows = [
            (name, metric, len(values), *estimate(values))
            for metric in (*Metrics._fields, *EFFORTS)
            for name, values in self._samples(metric).items()
        ]
        return pd.DataFrame(rows, columns=["algorithm", "metric", "replicates", *Estimate._fields])

    @cached_property
    def tests(self) -> pd.DataFrame:
        """A Mann-Whitney U test of each pair on each metric. `effect` is above 0.5 if `algorithm`
        tends to beat `rival`, and `p_holm` is corrected for all pairs on that metric."""
        rows = []
        pairs = list(combinations(self._groups, 2))
        for metric in Metrics._fields:
            samples = self._samples(metric)
            found = [difference(samples[name], samples[rival]) for name, rival in pairs]
            corrected = holm(np.array([test.p for test in found]))
            for pair, test, p_holm in zip(pairs, found, corrected, strict=True):
                rows.append((*pair, metric, test.effect, test.p, p_holm))
        return pd.DataFrame(rows, columns=["algorithm", "rival", "metric", "effect", "p", "p_holm"])

    def plot(self, kind: str = "boxes", path: PathLike | None = None) -> "Figure":
        """Draw "boxes", "curves" or "maps", and save the picture if there is a `path`."""
        from qdot.analysis import comparison_plots as plots
        from qdot.analysis.figures import save_figure

        if kind == "boxes":
            figure = plots.draw_boxes({TITLES[key]: self._samples(key) for key in Metrics._fields})
        elif kind == "curves":
            figure = plots.draw_curves(self._domain, self._groups)
        elif kind == "maps":
            figure = plots.draw_maps(self._domain, self._typical())
        else:
            raise InputError(unknown("picture", kind, PICTURES))
        if path is not None:
            save_figure(figure, Path(path))
        return figure

    def save(self, folder: PathLike, *, force: bool = False) -> None:
        """Write the three tables and the three pictures, in place of an earlier comparison's."""
        check_out(folder, force)
        for name in TABLES:
            columns = {key: column.to_numpy() for key, column in getattr(self, name).items()}
            write_table(Path(folder, f"{name}.csv"), columns)
        for name in PICTURES:
            self.plot(name, Path(folder, f"{name}.png"))

    def __str__(self) -> str:
        return comparison_text(self.medians, self.tests, self._notes())

    def __repr__(self) -> str:
        return f"<Comparison: {len(self.metrics)} runs of {', '.join(self._groups)}>"

    def _samples(self, metric: str) -> dict[str, Floats]:
        columns = self.metrics.groupby("algorithm", sort=False)[metric]
        return {name: column.to_numpy(float) for name, column in columns}

    def _typical(self) -> list[Replicate]:
        """Each algorithm's run of median reliability, or the lower of the middle two."""
        return [
            self._groups[name][np.argsort(values, kind="stable")[(len(values) - 1) // 2]]
            for name, values in self._samples("reliability").items()
        ]

    def _notes(self) -> list[str]:
        reference = self._reference
        source = "its LP optimum" if self._truth else "the best of all these runs"
        cells = np.isfinite(reference.loss).sum()
        scores = "The QD score is" if reference.plain else "Ratios and the QD score are"
        notes = [
            f"Each of {cells:,} cells is measured against {source}.",
            f"{scores} measured from {self._domain.objective} = {reference.worst:.7g}.",
        ]
        if self._domain.worst is None:
            notes.append("The domain states no `worst`, so that value comes from these runs.")
        if self.metrics["evaluations"].nunique() > 1:
            notes.append("The runs did not all make the same number of evaluations.")
        return notes


def true_optima(domain: StudyDomain) -> Floats:
    if domain.genome != "plan":
        raise InputError(
            f"truth needs plans with linear features, and this is a {domain.genome} genome. "
            "Leave it out, to measure against the best of all runs."
        )
    from qdot.genomes.plans.truth import cell_optima

    return cell_optima(domain)


def check_out(out: PathLike | None, force: bool) -> None:
    """Refuse a folder in which the report would replace files that are no earlier report."""
    if out is None:
        return
    if Path(out).exists() and not Path(out).is_dir():
        raise InputError(f"{out} is a file. Name a folder for the comparison.")
    files = [Path(out, f"{name}.csv") for name in TABLES]
    files += [Path(out, f"{name}.png") for name in PICTURES]
    ours = files[0].is_file() and files[0].read_bytes().startswith(FIRST_COLUMNS.encode())
    for file in () if force or ours else filter(Path.exists, files):
        raise InputError(
            f"the report would overwrite {file}. Choose another folder, or add --force "
            "(force=True in Python)."
        )


def _map(run: Replicate) -> Map:
    return Map(run.elites.cell, run.elites.objective)


def _warn_if_beaten(optima: Floats, maps: Sequence[Map]) -> None:
    """An LP has tolerances, so an elite may beat it by a hair. More than that is a fault."""
    hair = 1e-6 * np.abs(optima[np.isfinite(optima)]).max(initial=0)
    beaten = np.unique(np.concatenate([cells[cost < optima[cells] - hair] for cells, cost in maps]))
    if len(beaten):
        log.warning(f"elites beat the LP optimum in {len(beaten):,} cells, and stand in for it.")
