"""Match the names in a matrix or a plan to the sources or the targets."""

import re
from collections import Counter
from collections.abc import Iterable
from difflib import get_close_matches

from qdot.files.cells import Cell, folded, text_of, unguarded
from qdot.files.numbers import readings

# pandas and numpy write the identifier 7 as 7.0 or 7.000e+00 once it has been among floats.
_AS_FLOAT = re.compile(r"(?:0|[1-9][0-9]{0,14})\.0+|[0-9](?:\.[0-9]+)?[eE]\+[0-9]{2}")


class Names:
    """The names of one `side`. Letter case and spacing count only where they tell two apart."""

    def __init__(self, side: str, names: list[str], may_be_guarded: bool) -> None:
        self.side, self.names, self._may_be_guarded = side, names, may_be_guarded
        self._exact = {name: index for index, name in enumerate(names)}
        keys = [folded(name) for name in names]
        counts = Counter(keys)
        self._loose = {key: index for index, key in enumerate(keys) if counts[key] == 1}
        self._are_whole_numbers = all(re.fullmatch("0|[1-9][0-9]*", name) for name in names)

    def __len__(self) -> int:
        return len(self.names)

    def find(self, cell: Cell) -> int | None:
        """The index of the site that the cell names."""
        if isinstance(cell, str) and cell in self._exact and not cell.startswith("'"):
            return self._exact[cell]
        text = text_of(cell)
        index = self._exact.get(unguarded(text) if self._may_be_guarded else text)
        if index is None:
            index = self._loose.get(folded(cell))
        if index is None and _AS_FLOAT.fullmatch(text) and self._are_whole_numbers:
            index = self._exact.get(text_of(float(text)))
        return index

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
