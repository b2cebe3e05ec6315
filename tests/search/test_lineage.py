import numpy as np
import pytest

from qdot.search.candidates import NO_PARENT, Candidates
from qdot.search.lineage import GENERATIONS, Lineage


@pytest.mark.parametrize("reach", [3, 50, 2000])
def test_it_keeps_the_parents_of_the_living_and_their_first_line(reach):
    rng, ids = np.random.default_rng(reach), np.arange(1000)
    parents = np.maximum(ids[:, None] - rng.integers(1, reach, (1000, 2)), NO_PARENT)
    born = Candidates(ids, ids * 1.0, ids[:, None] * 1.0, ids, ids, parents, ids)
    lineage, on_record = Lineage(Candidates.none(1)), set()
    for rows in np.split(np.flatnonzero(ids % 200), [500]):
        on_record |= set(rows)
        lineage.record(born.take(rows), rows)
        for living in rng.choice(rows, (2, 5), replace=False):
            expected = set(parents[living, 1]) & on_record
            for each in living:
                for _ in range(GENERATIONS + 1):
                    if each in on_record:
                        expected.add(each)
                        each = parents[each, 0]
            assert lineage.ancestors(living).ids.tolist() == sorted(expected)
