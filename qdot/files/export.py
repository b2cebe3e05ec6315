"""Write elites to a file."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from qdot.arrays import Array
from qdot.errors import InputError
from qdot.files.writing import write_table
from qdot.genomes.base import StudyDomain


def export(path: Path, domain: StudyDomain, genomes: Mapping[int, Array]) -> None:
    """One table for all the `genomes`, whose first column says which cell a row belongs to."""
    if not genomes:
        raise InputError("there is no elite to export.")
    tables = [domain.table(genome) for genome in genomes.values()]
    lengths = [len(next(iter(table.values()))) for table in tables]
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    write_table(path, {"cell": np.repeat(list(genomes), lengths)} | columns)
