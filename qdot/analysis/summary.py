"""A run in a few lines of text."""

from base64 import b64encode
from collections.abc import Mapping
from html import escape
from io import BytesIO
from typing import TYPE_CHECKING

from qdot.arrays import Array, State
from qdot.genomes.base import StudyDomain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BOOKKEEPING = "operator", "elite_id", "parent_id", "mate_id"
STOPS = {
    "evaluations": "the budget was spent",
    "seconds": "the time was up",
    "coverage": "the coverage was reached",
    "gap": "the certified gap was reached",
    "exhausted": "nothing was left to try",
    "caller": "the caller may tell of more",
}


def summary_text(domain: StudyDomain, summary: State) -> str:
    return aligned(summary_lines(domain, summary))


def summary_lines(domain: StudyDomain, summary: State) -> dict[str, str]:
    lines = {}
    landmark, best = domain.landmark, summary["best"]
    if landmark:
        lines[landmark.name] = number(landmark.objective)
    if best is not None and not (landmark and number(best) == number(landmark.objective)):
        lines[f"best {domain.objective}"] = number(best)
    lines["cells filled"] = f"{summary['filled']:,} of {domain.grid.cells:,}"
    if not summary["filled"]:
        lines["cells filled"] += " (nothing fell within the ranges: widen them)"
        if landmark:
            values = map("{} {}".format, domain.grid.names, map(number, landmark.features.tolist()))
            lines[landmark.name] += f", at {' and '.join(values)}"
    elif summary.get("unreachable"):
        verb = "is" if summary["unreachable"] == 1 else "are"
        lines["cells filled"] += f" ({summary['unreachable']:,} {verb} proven out of reach)"
    last = max(summary["study"]["search"]["refine"], default=0)
    if last >= summary["evaluations"] > 0:
        lines["cells filled"] += f"; `refine` keeps the map coarse until {last:,} evaluations"
    if summary.get("certified_gap") is not None:
        lines["mean certified gap"] = f"{100 * summary['certified_gap']:.3g}%"
    reason = STOPS.get(summary["stopped_by"], summary["stopped_by"])
    lines["evaluations"] = (
        f"{summary['evaluations']:,} in {summary['search_seconds']:.2f} s; {reason}"
    )
    if summary["outside"]:
        lines["outside the ranges"] = f"{summary['outside']:,} (not mapped)"
    if summary["failed"]:
        cause = f"; first: {error.splitlines()[-1]}" if (error := summary["first_error"]) else ""
        lines["failed"] = f"{summary['failed']:,}{cause}"
    return lines


def notebook_html(domain: StudyDomain, summary: State, figure: "Figure") -> str:
    figure.savefig(picture := BytesIO(), format="png")
    source = f"data:image/png;base64,{b64encode(picture.getvalue()).decode()}"
    text = escape(summary_text(domain, summary))
    return f'<pre>{text}</pre><img src="{source}" alt="the map" style="max-width: 100%">'


def elite_text(domain: StudyDomain, row: State, genome: Array) -> str:
    """An elite's row of the table, and whatever its domain has to add."""
    hidden = *BOOKKEEPING, *(f"{name}_bin" for name in domain.grid.names)
    lines = {name: number(value) for name, value in row.items() if name not in hidden}
    # NaN stands for a setting that this elite's method does not have.
    lines = {name: text for name, text in lines.items() if text != "nan"}
    if "certified_gap" in lines:
        lines["certified_gap"] = f"{100 * row['certified_gap']:.3g}%"
    if (landmark := domain.landmark) and landmark.objective:
        above = 100 * (row[domain.objective] - landmark.objective) / abs(landmark.objective)
        side = "below" if above < -1e-9 else "above"
        lines[domain.objective] += f" ({abs(above):.2f}% {side} the {landmark.name})"
    return "\n\n".join(filter(None, [aligned(lines), domain.explain(genome)]))


def aligned(lines: Mapping[str, str]) -> str:
    width = max(map(len, lines))
    return "\n".join(f"{label:<{width}}  {text}" for label, text in lines.items())


def number(value: object) -> str:
    """Seven significant digits, without an exponent for sums of money."""
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if 1e7 <= abs(value) < 1e15 else f"{value:,.7g}"
