"""Compare the search algorithms on the ready studies, and put the outcome in results/.

Every run is kept, so after Ctrl-C the same command goes on where it stopped.
"""

import argparse
import sys
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

from pages import rewrite, table
from PIL import Image

import qdot
from qdot.analysis.comparison_text import effort_table, ratios_table, tests_table

ROOT = Path(__file__).resolve().parents[2]
RESULTS = ROOT / "results"
REPLICATES = 20


class Experiment(NamedTuple):
    budgets: dict[int, str]  # evaluations, and the algorithms that get so many
    pictures: tuple[str, ...] = ()
    truth: bool = False


# From the whole plan search down to the papers' own, and then the baselines.
ON_PLANS = (
    "map-elites,unguided=map-elites:guided=false,"
    "marry-perturb=map-elites:guided=false:operators=marry+perturb,"
    "no-solver=map-elites:start=independent:operators=marry+perturb,"
    "ea,nslc,random,cma-mae,genetic-ot"
)
EXPERIMENTS = {
    "warehouses": Experiment({2000: ON_PLANS}, ("maps",), truth=True),
    "fixed-charge": Experiment({3000: ON_PLANS, 100_000: "longer=map-elites"}, ("maps",)),
    "retina": Experiment({100_000: "map-elites,ea,nslc,random"}, ("maps", "curves")),
    "arm": Experiment(
        {420: "map-elites,random,ea,ea-diversity,nslc,mole,cma-me,cma-mae", 512: "grid"},
        ("boxes",),
    ),
    "solver-tuning": Experiment({400: "map-elites,random,ea,cma-me"}),
}


def carry_out(study: str, keep: Path, workers: int | None, force: bool) -> qdot.Comparison:
    experiment, parts = EXPERIMENTS[study], {}
    for evaluations, algorithms in experiment.budgets.items():
        folder = keep / f"{study}-{evaluations}"
        parts[folder] = qdot.compare(
            ROOT / "domains" / study / "study.toml",
            algorithms=algorithms,
            replicates=REPLICATES,
            evaluations=evaluations,
            truth=experiment.truth,
            out=folder,
            force=force,
            workers=workers,
            progress=True,
        )
    if len(parts) > 1:
        return qdot.compare_runs(list(parts), truth=experiment.truth, out=keep / study)
    return parts[folder]


def publish(study: str, comparison: qdot.Comparison) -> None:
    medians = comparison.medians
    tables = ratios_table(medians), effort_table(medians), tests_table(comparison.tests)
    text = "\n".join(table(head, rows) for head, *rows in tables)
    rewrite(RESULTS / "comparisons.md", study, text.replace("*", r"\*"))
    for kind in EXPERIMENTS[study].pictures:
        comparison.plot(kind).savefig(picture := BytesIO(), dpi=80)
        small = Image.open(picture).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
        small.save(RESULTS / f"comparisons-{study}-{kind}.png", optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser("reproduce_comparisons", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=EXPERIMENTS)
    parser.add_argument("--keep", type=Path, default=ROOT / "runs" / "comparisons", help="for runs")
    parser.add_argument("--workers", type=int, help="default: one a core")
    parser.add_argument("--force", action="store_true", help="make the kept runs again")
    given = parser.parse_args()
    try:
        for study in given.only:
            comparison = carry_out(study, given.keep, given.workers, given.force)
            print(f"{study}\n\n{comparison}\n", flush=True)
            publish(study, comparison)
    except KeyboardInterrupt:
        sys.exit("Stopped. Run the command again, without --force, to go on.")
    except qdot.InputError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
