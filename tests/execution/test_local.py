"""A private Ray, for real."""

import os
import shutil
import signal
import threading
import time
from ipaddress import ip_address
from pathlib import Path

import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_info

import qdot
from qdot.execution import open_executor
from qdot.execution.threads import Threads
from qdot.running import carry_on, carry_out
from qdot.search.algorithm import ALGORITHMS
from qdot.search.tasks import sample_tasks
from qdot.study import prepare
from tests.execution.cluster import descendants, ended, wait_for
from tests.fixtures.studies import STUDIES, prepared
from tests.toys import Bowl
from tests.troubled import assert_same_run, start_qdot, summary, write_study

SOME_FAIL = """
if (genomes[:, 2] > 0.8).any():
    raise ValueError("too far")
genomes[genomes[:, 3] > 0.8] = np.nan
"""
STALLS_ONCE = """
import pathlib, time
if calls == 30 and not (stalled := pathlib.Path({path!r})).exists():
    stalled.touch()
    time.sleep(100)
"""


@pytest.fixture(scope="module")
def ray():
    with open_executor(2, "local") as executor:
        yield executor


def test_it_stays_on_loopback_and_sigterm_leaves_only_a_run_to_resume(ray, carry, tmp_path):
    trouble = STALLS_ONCE.format(path=str(tmp_path / "stalled"))
    study, folder = write_study(tmp_path, trouble, evaluations=900), tmp_path / "run"
    with ended(start_qdot("run", study, "-o", folder, "--ray", "local", "--workers", 1)) as run:
        wait_for(tmp_path / "stalled")
        family = [psutil.Process(run.pid), *descendants(run)]
        sockets = [each for process in family for each in process.net_connections()]
        run.terminate()
        errors = run.communicate(timeout=60)[1]
    assert any(each.status == "LISTEN" for each in sockets)
    ends = {end.ip for each in sockets for end in (each.laddr, each.raddr) if end}
    assert all(ip_address(ip.removeprefix("::ffff:")).is_loopback for ip in ends), ends
    assert (run.returncode, "saved after 80 evaluations" in errors) == (128 + signal.SIGTERM, True)

    assert all(map(has_ended, family))
    carry_on(folder, ray, picture=False)
    assert_same_run(folder, carry("threads", study, Threads(2)))


def has_ended(process):
    """Within a few seconds. An orphan may stay a zombie, where nothing reaps them."""
    try:
        for _ in range(100):
            if process.status() == "zombie":
                return True
            time.sleep(0.1)
    except psutil.NoSuchProcess:
        return True
    return False


@pytest.mark.parametrize("name", STUDIES)
def test_every_genome_runs_and_resumes_to_the_map_of_threads(ray, tmp_path, name):
    total = 2 * STUDIES[name].evaluations
    carry_out(prepared(name), ray, tmp_path / "ray", picture=False)
    carry_on(tmp_path / "ray", ray, evaluations=total, picture=False)
    carry_out(prepared(name, evaluations=total), Threads(2), tmp_path / "threads", picture=False)
    assert summary(tmp_path / "ray")["filled"] > 1
    assert_same_run(tmp_path / "ray", tmp_path / "threads")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_gives_the_map_of_threads_though_some_fail(ray, carry, tmp_path, algorithm):
    study = write_study(tmp_path, SOME_FAIL, algorithm=algorithm, evaluations=333)
    folder = carry("ray", study, ray)
    assert_same_run(folder, carry("threads", study, Threads(2)))
    assert 0 < summary(folder)["failed"] < 333
    assert 'raise ValueError("too far")' in summary(folder)["first_error"]


def test_a_first_batch_that_fails_whole_stops_with_its_error(ray, carry, tmp_path):
    with pytest.raises(qdot.InputError, match=r"first batch failed: ZeroDivisionError.*troubled"):
        carry("ray", write_study(tmp_path, "1 / 0"), ray)


def test_workers_are_sent_the_domains_file(ray, tmp_path):
    study = prepare(write_study(tmp_path / "study"), None, {"evaluations": 80})
    shutil.rmtree(tmp_path / "study")
    assert carry_out(study, ray, None).summary["accepted"] > 40


def test_a_worker_that_lacks_a_module_says_so(ray, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def bowl(x): return x @ x, x")
    monkeypatch.syspath_prepend(tmp_path)
    from only_here import bowl

    study = prepare(bowl, Bowl.features, {"bounds": [[-1, 1]] * 2})
    with pytest.raises(qdot.InputError, match="cannot load the domain: No module named 'only_h"):
        carry_out(study, ray, None)


def test_a_domain_that_cannot_travel_says_so(ray):
    domain = Bowl()
    domain.lock = threading.Lock()
    with pytest.raises(qdot.InputError, match="cannot be sent to Ray's workers"):
        ray.map(domain, sample_tasks(domain, 1, np.random.default_rng(0)))


def test_the_domain_travels_once_and_varies_on_one_thread_in_the_users_home(ray, tmp_path):
    home, driver = Path.home(), os.getpid()

    class Travelling(Bowl):
        def __setstate__(self, state):
            vars(self).update(state)
            (tmp_path / str(os.getpid())).touch(exist_ok=False)

        def vary(self, parents, mates, rng):
            assert os.getpid() != driver
            assert {library["num_threads"] for library in threadpool_info()} == {1}
            assert Path.home() == home
            return super().vary(parents, mates, rng)

    run = carry_out(prepare(Travelling(), None, {"evaluations": 1000}), ray, None)
    assert (run.summary["failed"], run.summary["first_error"]) == (0, None)
    assert len(list(tmp_path.iterdir())) in (1, 2)
