import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import qdot
from tests.toys import Bowl


def test_ask_and_tell_give_the_map_of_illuminate():
    scheduler = qdot.Scheduler(Bowl(), seed=3)
    for _ in range(5):
        scheduler.tell(*Bowl().evaluate(scheduler.ask()))
    run = qdot.illuminate(Bowl(), seed=3, evaluations=5 * Bowl.batch)
    assert_frame_equal(scheduler.result().elites, run.elites, check_exact=True)


def test_bounds_alone_will_do_and_a_result_stays_as_it_was():
    scheduler = qdot.Scheduler([[2, 3]] * 2, [{"name": "x", "range": [2, 3]}], batch=10)
    genomes = scheduler.ask()
    np.testing.assert_array_equal(genomes, scheduler.ask())
    scheduler.tell(genomes[:, 1].tolist(), genomes[:, 0])
    early = scheduler.result()
    scheduler.tell(np.zeros(10), scheduler.ask()[:, :1])
    assert early.elites["objective"].min() == genomes[:, 1].min()
    assert scheduler.result().elites["objective"].min() == 0


def test_a_wrong_answer_is_refused_and_the_batch_is_kept():
    scheduler = qdot.Scheduler(Bowl(), batch=10)
    with pytest.raises(qdot.InputError, match="Call ask first"):
        scheduler.tell([], [])
    objective, features = Bowl().evaluate(scheduler.ask())
    with pytest.raises(qdot.InputError, match=r"shape \(10, 2\)"):
        scheduler.tell(objective, features.T)
    scheduler.tell(objective, features)
    assert scheduler.result().summary["evaluations"] == 10
