"""A finished search: its map, and what can be done with it."""

import os
import platform
from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import asdict, dataclass
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from qdot import __version__
from qdot.arrays import Array, Floats, Ints, State
from qdot.errors import InputError, unknown
from qdot.files import run_folder
from qdot.files.state import read_state, replacing, write_state
from qdot.genomes.base import StudyDomain, find_genome
from qdot.search.candidates import Candidates
from qdot.search.grid import Grid
from qdot.search.lineage import ancestry
from qdot.search.loop import Search
from qdot.search.progress import Progress, certified_gaps
from qdot.study import Prepared
from qdot.transport.plan import Plan

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from ribs.archives import GridArchive

PathLike = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Results:
    """What a search leaves, as arrays."""

    members: Candidates  # by cell, and best first within one
    columns: dict[str, Array]  # of the table of elites
    bounds: Floats | None  # of every cell of the grid; inf where it is out of reach
    lineage: Candidates
    history: dict[str, Array]

    @cached_property
    def elites(self) -> Candidates:
        cells = self.members.cell
        alone = len(cells) == len(self.columns["cell"])
        return self.members if alone else self.members.take(_firsts(cells))


class Run:
    """A map of elites. `qdot.illuminate` and `qdot.load` return one."""

    def __init__(
        self, domain: StudyDomain, summary: State, results: Results, checkpoint: State | Path
    ) -> None:
        self.summary = summary
        self._domain, self._results, self._checkpoint = domain, results, checkpoint

    @cached_property
    def elites(self) -> "pd.DataFrame":
        """One row a filled cell, as in elites.csv. `elites.loc[cell]` finds a cell's row."""
        import pandas as pd

        return pd.DataFrame(self._results.columns, index=self._results.columns["cell"])

    @cached_property
    def history(self) -> "pd.DataFrame":
        """The search's progress, as in history.csv."""
        import pandas as pd

        return pd.DataFrame(self._results.history)

    def genome(self, cell: int, rank: int = 0) -> Array:
        """The genome of a cell's elite, or with `depth` above 1, of a runner-up."""
        return np.array(self._results.members.genomes[self._row(cell, rank)])

    def plan(self, cell: int, rank: int = 0) -> Plan:
        """The transport plan of a cell's elite."""
        return self._domain.plan(self.genome(cell, rank))

    def pick(
        self,
        at_most: Mapping[str, float] | None = None,
        at_least: Mapping[str, float] | None = None,
    ) -> int:
        """The cell of the best elite within limits on its features, or on any other column."""
        table = self._results.columns
        columns = {name: values for name, values in table.items() if values.dtype.kind in "iuf"}
        meets, spans = np.ones(len(columns["cell"]), bool), {}
        if not len(meets):
            raise InputError("the map is empty. Widen the features' ranges, and run it again.")
        for limits, within in (at_most, np.less_equal), (at_least, np.greater_equal):
            for name, limit in (limits or {}).items():
                if name not in columns:
                    raise InputError(unknown("feature", name, self._domain.grid.names))
                meets &= within(columns[name], limit)
                spans[name] = f"{name} runs from {columns[name].min():g} to {columns[name].max():g}"
        if not meets.any():
            found = "; ".join(spans.values())
            raise InputError(f"no elite meets those limits. Loosen one: on this map {found}.")
        loss = columns[self._domain.objective] * (-1 if self._domain.maximize else 1)
        return int(columns["cell"][meets][loss[meets].argmin()])

    def describe(self, cell: int) -> str:
        """A cell's elite in a few lines of text."""
        from qdot.analysis.summary import elite_text

        genome, columns = self.genome(cell), self._results.columns
        row = np.searchsorted(columns["cell"], cell)
        return elite_text(self._domain, {name: columns[name][row] for name in columns}, genome)

    def export(
        self, path: PathLike, cells: int | Iterable[int] | None = None, *, steps: bool = False
    ) -> None:
        """Write the elites of some cells, or of all, as a .csv, .tsv or .xlsx table.

        With `steps`, write the moves of a moves genome in place of the plans that they leave.
        """
        from qdot.files.export import export

        every = self._results.columns["cell"] if cells is None else cells
        chosen = every if isinstance(every, Iterable) else [every]
        rows = {int(cell): self._row(cell) for cell in chosen}
        genomes = self._results.members.genomes
        export(Path(path), self._domain, {cell: genomes[row] for cell, row in rows.items()}, steps)

    def plot(self, path: PathLike | None = None, *, lineage: bool | int = False) -> "Figure":
        """Draw the map, and save it if there is a `path`.

        With `lineage`, draw arrows from parents, and the ancestry of that cell or of the best.
        """
        from qdot.analysis.figures import save_figure
        from qdot.analysis.lineage import draw_lineage
        from qdot.analysis.maps import draw_map

        results = self._results
        if lineage is False:
            figure = draw_map(self._domain, results.elites, results.bounds)
        else:
            row = self._row(self.pick() if lineage is True else lineage)
            line = ancestry(results.lineage, results.members.ids[row])
            figure = draw_lineage(self._domain, results.elites, results.lineage, line)
        if path is not None:
            save_figure(figure, Path(path))
        return figure

    def explore(self, path: PathLike) -> None:
        """Write one HTML page for exploring the map and its elites, offline."""
        from qdot.analysis.explorer import write_page

        found = self._results
        write_page(
            Path(path), self._domain, self.summary, found.elites, found.columns, found.bounds
        )

    def to_ribs(self) -> "GridArchive":
        """The elites in a pyribs archive with the same cells.

        pyribs maximises, so a minimised objective is negated. A log feature becomes its log10.
        """
        from qdot.analysis.to_ribs import grid_archive

        return grid_archive(self._domain, self._results.elites)

    def save(self, folder: PathLike, *, force: bool = False) -> None:
        """Write a run folder, which `qdot.load` opens. Only `force` replaces an earlier run."""
        if isinstance(self._checkpoint, Path):
            self._checkpoint = read_state(self._checkpoint)
        folder = Path(folder)
        with run_folder.claimed(folder, force), run_folder.drafting(folder, anew=True) as drafts:
            write_domain(drafts, self._domain)
            write_state(drafts / run_folder.CHECKPOINT, self._checkpoint)
            self._write_results(drafts)

    def __str__(self) -> str:
        from qdot.analysis.summary import summary_text

        return summary_text(self._domain, self.summary)

    def __repr__(self) -> str:
        filled, cells = len(self._results.columns["cell"]), self._domain.grid.cells
        return f"<Run: {filled:,} of {cells:,} cells of {' x '.join(self._domain.grid.names)}>"

    def _repr_html_(self) -> str:
        from qdot.analysis.summary import notebook_html

        return notebook_html(self._domain, self.summary, self.plot())

    def _row(self, cell: int, rank: int = 0) -> int:
        cells = self._results.members.cell
        first, last = np.searchsorted(cells, [cell, cell + 1])
        if first == last or cells[first] != cell:
            raise InputError(
                f"cell {cell} holds no elite. The table of elites lists those that do."
            )
        if not 0 <= rank < last - first:
            raise InputError(f"cell {cell} holds ranks 0 to {last - first - 1}, not {rank}.")
        return int(first + rank)

    def _write_results(self, folder: Path, picture: bool = True) -> None:
        results = self._results
        stored = {
            "members": results.members._asdict(),
            "columns": list(results.columns.items()),
            "bounds": results.bounds,
            "lineage": results.lineage._asdict(),
            "history": results.history,
        }
        write_state(folder / run_folder.ARCHIVE, stored)
        run_folder.write_csv(folder / run_folder.ELITES, results.columns)
        run_folder.write_csv(folder / run_folder.HISTORY, results.history)
        if picture:
            with replacing(folder / run_folder.PICTURE) as file:
                self.plot().savefig(file, format="png")
        run_folder.write_summary(folder, self.summary)


def load(folder: PathLike) -> Run:
    """Open a run folder. It needs none of the study's files, and runs none of its code."""
    folder = Path(folder)
    summary = run_folder.read_summary(folder)
    if not summary.get("stopped_by"):
        raise InputError(f"the run in {folder} has not finished. Continue it with `qdot resume`.")
    stored = read_state(folder / run_folder.ARCHIVE)
    with run_folder.understanding(folder / run_folder.ARCHIVE):
        members, lineage = Candidates(**stored["members"]), Candidates(**stored["lineage"])
        results = Results(
            members, dict(stored["columns"]), stored["bounds"], lineage, stored["history"]
        )
    return Run(read_domain(folder), summary, results, folder.resolve() / run_folder.CHECKPOINT)


def read_domain(folder: Path) -> StudyDomain:
    stored = read_state(folder / run_folder.DOMAIN)
    with run_folder.understanding(folder / run_folder.DOMAIN):
        grid = Grid.from_state(stored["grid"])
        return find_genome(stored["genome"]).from_state(stored["state"], grid)


def write_domain(folder: Path, domain: StudyDomain) -> None:
    stored = {"genome": domain.genome, "grid": domain.grid.state(), "state": domain.state()}
    write_state(folder / run_folder.DOMAIN, stored)


def finish(study: Prepared, search: Search, stopped_by: str) -> Run:
    """The run that `search` has made so far. The search itself can go on."""
    domain, members = study.domain, search.archive.members
    loss = search.archive.sign * members.objective
    members = members.take(np.lexsort([loss, members.cell]))
    elites = members.take(_firsts(members.cell)) if search.archive.depth > 1 else members
    proof = search.proof()
    bounds = None if proof is None else proof.bounds.copy()
    if bounds is not None:
        # Rounding can leave a tight bound a hair above its elite.
        bounds[elites.cell] = np.minimum(bounds[elites.cell], elites.objective)
    rows = [row for row in search.history if row.evaluations < search.tally.evaluations]
    history = zip(Progress._fields, zip(*rows, search.progress(), strict=True), strict=True)
    results = Results(
        members,
        _elite_columns(domain, elites, bounds, list(search.operators)),
        bounds,
        search.lineage.ancestors(members.ids),
        {name: np.array(values) for name, values in history},
    )
    summary = summarise(study, search) | {"stopped_by": stopped_by, "filled": elites.rows}
    if bounds is not None:
        summary["unreachable"] = int(np.isposinf(bounds).sum())
        summary["certified_gap"] = (
            float(results.columns["certified_gap"].mean()) if elites.rows else None
        )
    return Run(domain, summary, results, deepcopy(search.state()))


def summarise(study: Prepared, search: Search) -> State:
    """The content of run.json, as far as the search has come."""
    libraries = {name: version(name) for name in ("numpy", "numba", "scipy")}
    best = search.progress().best
    return {
        "format": run_folder.FORMAT,
        "versions": {"qdot": __version__, "python": platform.python_version()} | libraries,
        "stopped_by": None,
        **asdict(search.tally),
        "search_seconds": search.seconds,
        "objective": study.domain.objective,
        "maximize": bool(study.domain.maximize),
        "best": best if np.isfinite(best) else None,
        "filled": search.archive.filled,
        "operators": {name: asdict(tally) for name, tally in search.operators.items()},
        "first_error": search.first_error,
        "study": study.resolved(),
        "features": study.domain.grid.state(),
    }


def _firsts(sorted_cells: Ints) -> Ints:
    return np.flatnonzero(np.diff(sorted_cells, prepend=-1))


def _elite_columns(
    domain: StudyDomain, elites: Candidates, bounds: Floats | None, operators: list[str]
) -> dict[str, Array]:
    columns: dict[str, Any] = {"cell": elites.cell}
    bins = domain.grid.bins(elites.cell)
    for k, axis in enumerate(domain.grid.axes):
        columns[f"{axis.name}_bin"] = bins[:, k]
        columns[axis.name] = (
            np.array(axis.labels)[bins[:, k]] if axis.labels else elites.features[:, k]
        )
    columns[domain.objective] = elites.objective
    if bounds is not None:
        columns["bound"] = bounds[elites.cell]
        columns["certified_gap"] = certified_gaps(elites.objective, columns["bound"])
    for name, given in (domain.describe(elites.genomes) if elites.rows else {}).items():
        values = np.asarray(given)
        if values.shape != (elites.rows,):
            raise InputError(f"describe must give one {name!r} a genome, not {values.shape}.")
        columns.setdefault(name, values.astype(str) if values.dtype == object else values)
    columns["operator"] = np.array(operators, str)[elites.operator]
    columns["elite_id"] = elites.ids
    columns["parent_id"], columns["mate_id"] = elites.parents.T
    return columns
