"""A comparison as tables for a terminal."""

from collections.abc import Sequence
from math import comb, floor, isnan, log10
from typing import Any

import pandas as pd

SIGNIFICANCE = 0.05
TITLES = {
    "global_performance": "global performance",
    "reliability": "reliability",
    "precision": "precision",
    "coverage": "coverage",
    "qd_score": "QD score",
}
RATIOS = list(TITLES)[:4]
Table = list[list[str]]


def comparison_text(medians: pd.DataFrame, tests: pd.DataFrame, notes: Sequence[str]) -> str:
    parts = [
        f"Medians, with 95% bootstrap intervals\n{_aligned(ratios_table(medians))}",
        _aligned(effort_table(medians)),
    ]
    if len(tests):
        parts.append(
            f"How often {tests['algorithm'][0]} beats each rival (Mann-Whitney p after Holm's "
            f"correction; * below {SIGNIFICANCE})\n{_aligned(tests_table(tests))}"
        )
        if _too_few_runs(medians, tests):
            notes = [*notes, "These are too few runs for any difference to be significant."]
    return "\n\n".join([*parts, "\n".join(notes)])


def ratios_table(medians: pd.DataFrame) -> Table:
    table = [["algorithm", *(TITLES[metric] for metric in RATIOS)]]
    for name, rows in medians.set_index("metric").groupby("algorithm", sort=False):
        table.append([name, *(_interval(rows.loc[metric], ".4f") for metric in RATIOS)])
    return table


def effort_table(medians: pd.DataFrame) -> Table:
    largest = medians.loc[medians["metric"] == "qd_score", "median"].max()
    decimals = max(3 - floor(log10(largest or 1)), 0)
    style = f",.{decimals}f" if 1e-4 < largest < 1e7 else ".4g"
    table = [["algorithm", TITLES["qd_score"], "runs", "evaluations", "work", "seconds"]]
    for name, rows in medians.set_index("metric").groupby("algorithm", sort=False):
        score, median = rows.loc["qd_score"], rows["median"]
        counts = score["replicates"], median["evaluations"], median["work"]
        effort = *(f"{count:,.0f}" for count in counts), f"{median['seconds']:.2f}"
        table.append([name, _interval(score, style), *effort])
    return table


def tests_table(tests: pd.DataFrame) -> Table:
    """The first algorithm against each of the others."""
    table = [["rival", *TITLES.values()]]
    first = tests[tests["algorithm"] == tests["algorithm"][0]]
    for rival, rows in first.groupby("rival", sort=False):
        table.append([rival, *map(verdict, rows["effect"], rows["p_holm"])])
    return table


def verdict(effect: float, p: float) -> str:
    return f"{effect:.0%} ({p:.2g}){'*' if p < SIGNIFICANCE else ''}"


def _too_few_runs(medians: pd.DataFrame, tests: pd.DataFrame) -> bool:
    """Whether even two contenders whose runs do not overlap would fail the corrected test."""
    fewer, more = sorted(medians.drop_duplicates("algorithm")["replicates"])[-2:]
    pairs = len(tests) // len(TITLES)
    hopeless = 2 * pairs / comb(fewer + more, fewer) >= SIGNIFICANCE
    return bool(hopeless and tests["p_holm"].min() >= SIGNIFICANCE)


def _interval(row: Any, style: str) -> str:
    span = "" if isnan(row["low"]) else f" [{row['low']:{style}}, {row['high']:{style}}]"
    return f"{row['median']:{style}}{span}"


def _aligned(table: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
