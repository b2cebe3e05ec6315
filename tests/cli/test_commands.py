"""init, run, pick, export and plot, on the starter study."""

import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import qdot

STARTER = Path(qdot.__file__).parent / "cli" / "starter"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("commands")
    shutil.copytree(STARTER, folder / "demo")
    qdot.illuminate(folder / "demo" / "study.toml", out=folder / "run")
    return folder


@pytest.fixture
def command(finished, cli, tmp_path, monkeypatch):
    """Runs a command line in a folder that holds `demo` and its `run`."""
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return lambda line: cli(*shlex.split(line))


def contents(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def starter():
    sources, targets, cost = (
        pd.read_csv(STARTER / f"{name}.csv", index_col=0) for name in ("sources", "targets", "cost")
    )
    return sources.mass, targets.mass, cost.loc[sources.index, targets.index]


def test_init_prints_a_command_that_finds_the_optimum(command):
    code, output, _ = command("init 'my study'")
    assert code == 0
    code, output, _ = command(output.splitlines()[-1].strip().removeprefix("qdot"))
    supply, demand, cost = starter()
    sent, received = np.kron(np.eye(4), np.ones(12)), np.kron(np.ones(4), np.eye(12))
    optimum = linprog(cost.values.ravel(), sent, supply, received, demand).fun
    elites = pd.read_csv("my study/run/elites.csv")
    assert code == 0
    assert output.split()[:2] == ["optimum", f"{optimum:,.7g}"]
    assert f"{len(elites)} of 576" in output
    assert f"{100 * elites.certified_gap.mean():.3g}%" in output
    assert elites.cost.min() == pytest.approx(optimum)


def test_flags_override_the_study(command):
    assert command("run demo/study.toml -o other --seed 7 --evaluations 30 --algorithm ea")[0] == 0
    summary = json.loads(Path("other/run.json").read_text())
    search = summary["study"]["search"]
    assert (summary["evaluations"], search["seed"], search["algorithm"]) == (30, 7, "ea")


def test_exported_plans_are_feasible_and_cost_what_the_table_says(command):
    assert command("export run --all -o new/plans.csv")[0] == 0
    plans, elites = pd.read_csv("new/plans.csv"), pd.read_csv("run/elites.csv", index_col="cell")
    supply, demand, cost = starter()
    assert list(plans) == ["cell", "source", "target", "mass"]
    paid = plans.mass * cost.stack()[list(zip(plans.source, plans.target, strict=True))].values
    assert paid.groupby(plans.cell).sum().to_dict() == pytest.approx(elites.cost.to_dict())
    assert np.allclose(plans.pivot_table("mass", "cell", "target", "sum"), demand.sort_index())
    assert (plans.pivot_table("mass", "cell", "source", "sum") - supply).max(axis=None) < 1e-9

    first, last = elites.index[[0, -1]]
    assert command(f"export run --cell {first} --cell {last} -o two.xlsx")[0] == 0
    two = plans[plans.cell.isin([first, last])].reset_index(drop=True)
    pd.testing.assert_frame_equal(pd.read_excel("two.xlsx"), two, check_dtype=False)


def test_pick_gives_the_cheapest_elite_within_every_limit(command):
    elites = pd.read_csv("run/elites.csv", index_col="cell")
    km, share = elites.crate_km.quantile(0.3), elites.share_beyond_6km.quantile(0.2)
    cell = elites[(elites.crate_km <= km) & (elites.share_beyond_6km >= share)].cost.idxmin()
    limits = f"--at-most crate_km={km} --at-most crate_km=1e9 --at-least share_beyond_6km={share}"
    code, output, _ = command(f"pick run {limits} -o plan.csv")
    assert cell != elites.cost.idxmin()
    assert (code, output.split()[:2]) == (0, ["cell", str(cell)])
    assert f"{100 * (elites.cost[cell] / elites.cost.min() - 1):.2f}% above the optimum" in output
    assert set(pd.read_csv("plan.csv").cell) == {cell}


def test_a_run_folder_outlives_its_study(command):
    shutil.rmtree("demo")
    drawn = Path("run/map.png").read_bytes()
    Path("run/map.png").unlink()
    assert command("plot run")[0] == 0
    assert Path("run/map.png").read_bytes() == drawn


def test_plot_draws_a_lineage_beside_the_map(command):
    before, elites = contents(), pd.read_csv("run/elites.csv")
    cell = elites.cell[elites.parent_id >= 0].iloc[0]
    assert command("plot run --lineage")[0] == 0
    assert command(f"plot run --lineage --cell {cell} -o line.svg")[0] == 0
    after = contents()
    assert after.pop(Path("run/lineage.png")).startswith(b"\x89PNG")
    assert f"the ancestry of cell {cell}:".encode() in after.pop(Path("line.svg"))
    assert after == before


@pytest.mark.parametrize("folder", ["run", "demo"])
def test_force_deletes_nothing_that_qdot_did_not_write(command, folder):
    Path(folder, "drafts").mkdir()
    for name in "notes.txt", "plan.csv", "drafts/map.png":
        Path(folder, name).write_text("mine")
    before = contents(folder)
    assert command(f"run demo/study.toml --out {folder} --evaluations 9")[0] == 2
    assert contents(folder) == before
    assert command(f"run demo/study.toml --out {folder} --evaluations 9 --force")[0] == 0
    assert qdot.load(folder).summary["evaluations"] == 9
    users = {p: data for p, data in before.items() if data == b"mine" or folder == "demo"}
    assert users.items() <= contents(folder).items()


def test_force_leaves_no_view_of_the_old_run(command):
    assert command("explore run")[0] == command("plot run --lineage")[0] == 0
    assert command("run demo/study.toml --out run --evaluations 9 --force")[0] == 0
    assert not {"explore.html", "lineage.png"} & {path.name for path in Path("run").iterdir()}


def test_force_spares_a_users_file_with_a_name_of_ours(command):
    Path("demo/map.png").write_text("mine")
    code, _, errors = command("run demo/study.toml --out demo --force")
    assert (code, Path("demo/map.png").read_text()) == (2, "mine")
    assert "map.png" in errors


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("init demo", "already has cost.csv"),
        ("init demo/cost.csv", "is a file"),
        ("init demo/cost.csv/inner", "demo/cost.csv/inner"),
        ("run nowhere.toml -o new", "nowhere.toml"),
        ("run demo -o new", "demo"),
        ("run demo/cost.csv -o new", "cost.csv"),
        ("run demo/study.toml", "--out"),
        ("run demo/study.toml -o run", "--force"),
        ("run demo/study.toml -o demo/cost.csv", "is a file"),
        ("run demo/study.toml -o new --evaluations 0", "evaluations"),
        ("run demo/study.toml -o new --seconds nan", "seconds"),
        ("run demo/study.toml -o new --seed -1", "seed"),
        ("run demo/study.toml -o new --workers 0", "workers"),
        ("run demo/study.toml -o new --algorithm mapelites", "Did you mean 'map-elites'"),
        ("resume demo", "no run folder"),
        ("pick demo", "no run folder"),
        ("pick run --at-most crate_km", "such as co2=1200.5"),
        ("pick run --at-most crate_km=1,200", "plain number"),
        ("pick run --at-most crate_km=nan", "plain number"),
        ("pick run --at-most crate-km=1", "Did you mean 'crate_km'"),
        ("pick run --at-most crate_km=1", "crate_km runs from"),
        ("pick run -o plan.doc", ".xlsx"),
        ("export run -o plan.csv", "--all"),
        ("export run --all --cell 3 -o plan.csv", "either"),
        ("export run --cell 99999 -o plan.csv", "holds no elite"),
        ("export run --cell 99999999999999999999999 -o plan.csv", "holds no elite"),
        ("export run --all --steps -o plan.csv", "moves"),
        ("export run --all -o demo", "demo"),
        ("export run --all -o run/elites.csv", "the run's own"),
        ("pick run -o run/../run/history.csv", "the run's own"),
        ("plot run -o map.doc", ".svg"),
        ("plot run --cell 3", "--lineage"),
        ("plot run --lineage --cell -1", "holds no elite"),
        ("explore nowhere", "no run folder"),
    ],
)
def test_a_mistake_in_a_command_exits_with_2_and_changes_nothing(command, line, message):
    before = contents()
    code, _, errors = command(line)
    assert code == 2
    assert message in errors
    assert "Traceback" not in errors
    assert contents() == before


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("study.toml", "surplus =", "surplos =", "Did you mean 'surplus'"),
        ("study.toml", "surplus = true", "", "set surplus to true"),
        ("study.toml", "[search]", "[search", "line"),
        ("study.toml", '"total"', '"totl"', "Did you mean 'total'"),
        ("study.toml", "above = 6", "", "needs the key 'above'"),
        ("study.toml", '"cost.csv"', '"costs.csv"', "costs.csv"),
        ("targets.csv", "Abbey,60", "Abbey,sixty", "sixty"),
        ("cost.csv", "Abbey", "Abby", "Abbey"),
    ],
)
def test_a_mistake_in_a_file_names_it_and_spares_the_old_run(command, file, old, new, message):
    path, before = Path("demo", file), contents("run")
    path.write_text(path.read_text().replace(old, new))
    code, output, errors = command("run demo/study.toml --out run --force")
    assert (code, output) == (2, "")
    assert file in errors
    assert message in errors
    assert contents("run") == before
