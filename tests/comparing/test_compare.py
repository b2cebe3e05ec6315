"""Comparisons are fair, and survive a break."""

import threading

import pytest
from pandas.testing import assert_frame_equal

import qdot
from qdot.comparing.contenders import parse_contenders
from tests.toys import Bowl
from tests.watched import Watched

SMALL = {"algorithms": "map-elites,ea", "replicates": 2, "evaluations": 150, "batch": 50}


def compared(domain=None, **settings):
    return qdot.compare(domain or Bowl(), **SMALL | {"workers": 1} | settings)


def outcome(comparison):
    return comparison.metrics.drop(columns="seconds")


@pytest.fixture(scope="module")
def unbroken():
    return outcome(compared())


@pytest.mark.parametrize(
    ("text", "name", "settings"),
    [
        (" ea ", "ea", {}),
        ("wide = ea:population=9", "wide", {"population": 9}),
        ("ea:operators=gaussian", "ea_operators=gaussian", {"operators": ["gaussian"]}),
        ("x=ea:operators=a+b:guided=false", "x", {"operators": ["a", "b"], "guided": False}),
        ("x=ea:refine=10+20:slack=1e+3", "x", {"refine": [10, 20], "slack": 1000}),
        ("x=ea:refine=[]", "x", {"refine": []}),
    ],
)
def test_an_algorithm_carries_a_name_and_settings(text, name, settings):
    assert parse_contenders(text) == [(name, {"algorithm": "ea"} | settings)]


def test_each_run_has_its_own_settings_and_is_what_illuminate_gives(tmp_path):
    metrics = compared(algorithms="ea,steps=ea:operators=gaussian", out=tmp_path).metrics
    assert metrics["seed"].nunique() == 4
    for row in metrics.itertuples():
        operators = ["gaussian"] if row.algorithm == "steps" else None
        alone = qdot.illuminate(
            Bowl(), algorithm="ea", operators=operators, seed=row.seed, evaluations=150, batch=50
        )
        saved = qdot.load(tmp_path / row.algorithm / str(row.replicate))
        assert_frame_equal(saved.elites, alone.elites)


def test_seeds_follow_the_seed_and_not_the_company(unbroken):
    assert compared(algorithms="ea").metrics["seed"].tolist() == unbroken["seed"].tolist()[2:]
    assert not set(compared(seed=1).metrics["seed"]) & set(unbroken["seed"])


def test_work_is_reported_beside_evaluations():
    class Laborious(Bowl):
        def evaluate(self, genomes):
            return *super().evaluate(genomes), 7 * len(genomes)

    metrics = compared(Laborious()).metrics
    assert (set(metrics["evaluations"]), set(metrics["work"])) == ({150}, {7 * 150})
    assert (metrics["seconds"] > 0).all()


def test_replicates_in_processes_give_the_same_numbers(unbroken):
    assert_frame_equal(outcome(compared(workers=2)), unbroken, check_exact=True)


def test_a_domain_that_cannot_be_pickled_runs_on_threads(unbroken):
    domain = Watched()
    domain.lock = threading.Lock()
    assert_frame_equal(outcome(compared(domain, workers=2)), unbroken, check_exact=True)
    assert sum(map(len, domain.seen)) == 600


def test_after_a_break_only_the_missing_evaluations_are_made(tmp_path, unbroken):
    class Fragile(Watched):
        lasts = 400  # two runs and two rounds

        def evaluate(self, genomes):
            if sum(map(len, self.seen)) == self.lasts:
                raise KeyboardInterrupt
            return super().evaluate(genomes)

    with pytest.raises(KeyboardInterrupt):
        compared(Fragile(), out=tmp_path)
    second = Fragile()
    assert_frame_equal(outcome(compared(second, out=tmp_path)), unbroken, check_exact=True)
    assert sum(map(len, second.seen)) == 200


def test_a_comparison_grows_by_replicates_and_algorithms(tmp_path, unbroken):
    compared(Watched(), algorithms="ea", replicates=1, out=tmp_path)
    assert_frame_equal(outcome(compared(domain := Watched(), out=tmp_path)), unbroken)
    assert sum(map(len, domain.seen)) == 450


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"evaluations": 200}, "evaluations = 150, not 200"),
        ({"seed": 5}, "with seed"),
        ({"algorithms": "ea=random"}, "algorithm = ea, not random"),
        ({"features": [feature | {"cells": 3} for feature in Bowl.features]}, "another grid"),
        ({"domain": Watched()}, "other data or code"),
    ],
)
def test_runs_of_something_else_stand_in_for_nothing_and_are_kept(tmp_path, change, message):
    settings, summary = {"algorithms": "ea", "replicates": 1}, tmp_path / "ea" / "0" / "run.json"
    compared(out=tmp_path, **settings)
    before = summary.read_bytes()
    with pytest.raises(qdot.InputError, match=message):
        compared(out=tmp_path, **settings | change)
    assert summary.read_bytes() == before
    compared(out=tmp_path, force=True, **settings | change)
    assert summary.read_bytes() != before


def test_someone_elses_table_is_not_overwritten(tmp_path):
    (tmp_path / "tests.csv").write_text("mine")
    with pytest.raises(qdot.InputError, match=r"overwrite .*tests\.csv"):
        compared(out=tmp_path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"algorithms": "ea,nlsc"}, "Did you mean 'nslc'"),
        ({"algorithms": "ea,EA=random"}, "two algorithms are called"),
        ({"algorithms": " , "}, "name the algorithms"),
        ({"algorithms": None}, "list of texts"),
        ({"algorithms": "../up=ea"}, "becomes a folder's"),
        ({"algorithms": "ea:population"}, "with each key once"),
        ({"algorithms": "random,ea:populaton=5"}, "Did you mean 'population'"),
        ({"algorithms": "random,ea:operators=gauss"}, "Did you mean 'gaussian'"),
        ({"algorithms": "ea:evaluations=9"}, "the same for all"),
        ({"algorithms": "random,ea:maximize=true"}, "one objective"),
        ({"seconds": 5}, "takes no seconds"),
        ({"replicates": 0}, "from 1 up"),
        ({"replicates": 2.5}, "from 1 up"),
        ({"truth": True}, "plans with linear features"),
    ],
)
def test_mistakes_are_found_before_anything_runs(tmp_path, settings, message):
    with pytest.raises(qdot.InputError, match=message):
        compared(out=tmp_path, **settings)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("refine", "warnings"), [(100, 0), (150, 1)])
def test_a_budget_that_leaves_map_elites_coarse_is_pointed_out(caplog, refine, warnings):
    compared(refine=[refine], replicates=1)
    assert caplog.text.count("stops before its last `refine`") == warnings


def test_a_report_says_when_it_could_not_have_found_a_difference():
    # Four runs against four give p = 2/70 at best, and three against three 2/20.
    assert "too few runs" in str(compared(replicates=3))
    assert "too few runs" not in str(compared(replicates=4))
