"""Run folders that an earlier qdot wrote. scripts/make_fixture makes them."""

import shutil

import numpy as np
import pandas as pd
import pytest

import qdot
from qdot.execution.threads import Threads
from qdot.files.state import read_state
from qdot.genomes.base import GENOMES
from qdot.run import read_domain
from qdot.running import carry_on
from qdot.search.candidates import Candidates
from tests.fixtures.studies import HERE, STUDIES


@pytest.fixture(params=STUDIES)
def folder(request, tmp_path):
    return shutil.copytree(HERE / "format-1" / request.param, tmp_path / "run")


def test_every_genome_has_one():
    assert {read_domain(HERE / "format-1" / name).genome for name in STUDIES} == set(GENOMES)


def test_it_opens_and_its_genomes_still_mean_the_same(folder, tmp_path):
    run, table = qdot.load(folder), pd.read_csv(folder / "elites.csv")
    objective = table[run.summary["objective"]]
    assert run.summary["format"] == 1
    np.testing.assert_allclose(run.elites[objective.name], objective, rtol=1e-12)
    genomes = np.array([run.genome(cell) for cell in table["cell"]])
    again = read_domain(folder).evaluate(genomes)[0]
    np.testing.assert_allclose(again, objective, rtol=1e-5, atol=1e-8)
    run.export(tmp_path / "all.csv")
    assert set(pd.read_csv(tmp_path / "all.csv")["cell"]) == set(table["cell"])


def test_it_resumes_and_loses_nothing(folder):
    before, checkpoint = qdot.load(folder), read_state(folder / "checkpoint.npz")
    total, objective = 4 * before.summary["evaluations"], before.summary["objective"]
    after = carry_on(folder, Threads(1), evaluations=total, picture=False)
    assert after.summary["evaluations"] == total
    assert after.summary["accepted"] > before.summary["accepted"]
    # The checkpoint's history, which a search begun afresh would not have the times of.
    assert after.history["seconds"][0] == before.history["seconds"][0]
    # A round that the budget cut is made again, and a later qdot may make it otherwise.
    saved = Candidates(**checkpoint["members"])
    gain = saved.objective - after.elites[objective][saved.cell]
    assert len(gain)
    assert (gain * (-1 if before.summary["maximize"] else 1) >= -1e-8).all()
