"""Put measured tables into the pages of results/, and leave the text around them alone."""

from collections.abc import Iterable, Sequence
from pathlib import Path


def table(header: Sequence[str], rows: Iterable[Iterable[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


def rewrite(page: Path, name: str, text: str, end: str = "end") -> None:
    """Put `text` on the lines between <!-- name --> and the next marker, which must be `end`."""
    opening, closing = f"<!-- {name} -->", f"<!-- {end} -->"
    before, _, rest = page.read_text("utf-8").partition(opening)
    old, closed, after = rest.partition(closing)
    if not closed or "<!--" in old:
        raise SystemExit(f"{page} lacks the line {opening}, or {closing} below it. Put it back.")
    page.write_text(f"{before}{opening}\n{text}\n{closing}{after}", "utf-8")
