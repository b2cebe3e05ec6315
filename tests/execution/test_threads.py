from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
from threadpoolctl import threadpool_info

from qdot.execution import open_executor
from qdot.search.tasks import sample_tasks
from tests.toys import Bowl
from tests.troubled import run_qdot, write_study


def test_callers_on_several_threads_each_get_their_own_batches():
    def check(seed):
        domain = Bowl()
        domain.bounds = domain.bounds * seed
        tasks = sample_tasks(domain, 300, np.random.default_rng(seed))
        for task, batch in zip(tasks, executor.map(domain, tasks), strict=True):
            np.testing.assert_array_equal(batch.genomes, task.run(domain).genomes)

    with open_executor(3) as executor, ThreadPoolExecutor(4) as callers:
        list(callers.map(check, range(1, 30)))


def test_every_worker_works_at_once_on_one_blas_thread():
    class Meeting(Bowl):
        def evaluate(self, genomes):
            together.wait(10)
            return super().evaluate(genomes)

    together = Barrier(3)
    with open_executor(3) as executor:
        batches = executor.map(Meeting(), sample_tasks(Bowl(), 48, np.random.default_rng(0)))
        assert {library["num_threads"] for library in threadpool_info()} == {1}
    assert [batch.error for batch in batches] == [None] * 3


def test_without_the_flag_ray_is_not_imported(tmp_path):
    study = write_study(tmp_path, evaluations=50)
    unimportable = "import sys; sys.modules['ray'] = None"
    assert run_qdot("run", study, "--out", tmp_path / "run", prelude=unimportable)[0] == 0
