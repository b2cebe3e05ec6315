"""Write elites to a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from qdot.arrays import Array
from qdot.errors import InputError
from qdot.files.writing import TABLE_FORMATS, check_format, write_table
from qdot.genomes.base import StudyDomain


def export(path: Path, domain: StudyDomain, genomes: Mapping[int, Array], steps: bool) -> None:
    """One table for all the `genomes`, whose first column says which cell a row belongs to."""
    if not genomes:
        raise InputError("there is no elite to export.")
    if domain.genome == "swarm" and not steps and _draw_swarm(path, domain, genomes):
        return
    tables = [(domain.steps if steps else domain.table)(genome) for genome in genomes.values()]
    lengths = [len(next(iter(table.values()))) for table in tables]
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    write_table(path, {"cell": np.repeat(list(genomes), lengths)} | columns)


def _draw_swarm(path: Path, domain: Any, genomes: Mapping[int, Array]) -> bool:
    """Write an animation or a strip of frames, if the suffix asks for one."""
    from qdot.analysis.swarm_plots import FLOW_FORMATS, save_flow

    check_format(path, [*FLOW_FORMATS, *TABLE_FORMATS])
    if path.suffix.lower() in TABLE_FORMATS:
        return False
    if len(genomes) > 1:
        raise InputError(f"{path}: a picture shows one elite. Choose one cell.")
    save_flow(domain.flow(*genomes.values()), path)
    return True
