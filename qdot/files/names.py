"""Match the names in a matrix or a plan to the sources or the targets."""

from collections import Counter
from collections.abc import Iterable
from difflib import get_close_matches

from qdot.files.cells import Cell, folded, text_of, unguarded
from qdot.files.numbers import readings


class Names:
    """The names of one `side`. Letter case and spacing count only where they tell two apart."""

    def __init__(self, side: str, names: list[str], may_be_guarded: bool) -> None:
        self.side, self.names, self._may_be_guarded = side, names, may_be_guarded
        self._exact = {name: index for index, name in enumerate(names)}
        keys = [folded(name) for name in names]
        counts = Counter(keys)
        self._loose = {key: index for index, key in enumerate(keys) if counts[key] == 1}

    def __len__(self) -> int:
        return len(self.names)

    def find(self, cell: Cell) -> int | None:
        """The index of the site that the cell names."""
        if isinstance(cell, str) and cell in self._exact and not cell.startswith("'"):
            return self._exact[cell]
        text = text_of(cell)
        index = self._exact.get(unguarded(text) if self._may_be_guarded else text)
        return self._loose.get(folded(cell)) if index is None else index

    def among(self, cells: Iterable[Cell]) -> set[int]:
        """The sites that any of the cells name."""
        return {index for index in map(self.find, cells) if index is not None}


def lookalike(name: str, others: Iterable[str]) -> tuple[str, str] | None:
    """The one of `others` that was probably meant to equal `name`, and how to make it so."""
    others = list(others)
    if value := readings(name).get("."):
        for other in others:
            if readings(other).get(".") == value:
                return other, "Names are text: format them as text, so that their zeros are kept."
    for other in get_close_matches(name, others[:20_000], n=1):
        return other, "Spell them alike."
    return None
