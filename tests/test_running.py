import json
import os
import resource
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest
from pandas.testing import assert_frame_equal

import qdot
from qdot.execution.threads import Threads
from qdot.files import run_folder
from qdot.files.state import read_state, write_state
from qdot.running import Stopped, carry_on, carry_out
from qdot.study import prepare
from tests.toys import Bowl
from tests.troubled import assert_same_run, elites, run_qdot, summary, write_study

SIGNAL_AT_A_CALL = """
if calls == int(os.environ.get("CALL", 0)):
    os.kill(os.getpid(), int(os.environ["SIGNAL"]))
"""
KILL_WHILE_WRITING = """
import io, os, numpy as np
whole, writes = np.savez, []
def torn(file, **arrays):
    writes.append(whole(content := io.BytesIO(), **arrays))
    file.write(content.getvalue()[: 1000 if len(writes) == 4 else None])
    file.flush()
    if len(writes) == 4:
        os.kill(os.getpid(), 9)
np.savez = torn
"""
KILL_WHILE_MOVING = """
import os, pathlib
move = pathlib.Path.replace
def half(self, target):
    move(self, target)
    if target.name == "elites.csv" and target.parent.name == "run":
        os.kill(os.getpid(), 9)
pathlib.Path.replace = half
"""


def go(study, out, every=30, **search):
    prepared = prepare(study, None, search)
    return carry_out(prepared, Threads(1), out, picture=False, checkpoint_every=every)


def go_on(folder, **options):
    return carry_on(folder, Threads(2), picture=False, **options)


def signal_at(call, number):
    return os.environ | {"CALL": str(call), "SIGNAL": str(int(number))}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    return write_study(folder, SIGNAL_AT_A_CALL, evaluations=1010, refine=[300], depth=2)


@pytest.fixture(scope="module")
def unbroken(study, tmp_path_factory):
    go(study, folder := tmp_path_factory.mktemp("unbroken"))
    return folder


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "run"


def test_a_run_killed_again_and_again_ends_as_an_unbroken_one(study, unbroken, folder, tmp_path):
    often = "--checkpoint-every", 0, "--workers", 1
    kills = [
        (("run", study, "--out", folder), {"env": signal_at(1, 9)}, 0),
        (("resume", folder), {"env": signal_at(95, 9)}, 360),
        (("resume", folder), {"prelude": KILL_WHILE_WRITING}, 400),
        (("resume", folder), {"prelude": KILL_WHILE_MOVING}, 1010),
    ]
    for number, (command, how, saved) in enumerate(kills):
        assert run_qdot(*command, *often, **how)[0] == -signal.SIGKILL
        assert summary(folder)["evaluations"] == saved
        with pytest.raises(qdot.InputError, match="has not finished"):
            qdot.load(folder)
        go_on(copy := shutil.copytree(folder, tmp_path / str(number)))
        assert_same_run(copy, unbroken)
        assert not (copy / run_folder.DRAFTS).exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_last_whole_round(study, unbroken, folder, number):
    # A shell that starts tests in the background makes them ignore Ctrl-C.
    prelude = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    command = "run", study, "--out", folder, "--workers", 1
    code, errors = run_qdot(*command, env=signal_at(125, number), prelude=prelude)
    assert code == 128 + number
    assert f"saved after 480 evaluations. Continue with `qdot resume {folder}`" in errors
    assert "Traceback" not in errors
    go_on(folder)
    assert_same_run(folder, unbroken)


def test_another_thread_can_stop_a_run(folder):
    class Stopping(Bowl):
        def evaluate(self, genomes):
            stop.set()
            return super().evaluate(genomes)

    stop, study = Event(), prepare(Stopping(), None, {"evaluations": 900})
    with ThreadPoolExecutor() as pool, pytest.raises(Stopped):
        pool.submit(carry_out, study, Threads(1), folder, stop=stop).result()
    assert summary(folder)["evaluations"] == 256
    with pytest.raises(qdot.InputError, match=r"has not finished. Continue it with `qdot resume`"):
        go(Bowl(), folder)
    with pytest.raises(qdot.InputError, match="passed in from Python"):
        go_on(folder)
    whole = qdot.illuminate(Bowl(), evaluations=900)
    assert_frame_equal(go_on(folder, domain=Bowl()).elites, whole.elites, check_exact=True)


def test_an_extension_needs_no_study_file_and_equals_a_longer_run(cli, unbroken, study, tmp_path):
    moved = shutil.copytree(study.parent, tmp_path / "study")
    go(moved / study.name, folder := tmp_path / "run", evaluations=333)
    shutil.rmtree(moved)
    assert cli("resume", folder, "--evaluations", 1010)[0] == 0
    assert_same_run(folder, unbroken)
    assert summary(folder)["study"]["search"]["evaluations"] == 1010


@pytest.mark.parametrize("stop", [{"seconds": 1e-9}, {"coverage": 0.1}])
def test_an_extension_lifts_the_stop_that_ended_the_run(folder, stop):
    assert go(Bowl(), folder, **stop).summary["stopped_by"] in stop
    assert go_on(folder, domain=Bowl(), evaluations=700).summary["evaluations"] == 700


@pytest.mark.parametrize("budget", [(), ("--evaluations", 500), ("--seconds", -1)])
def test_a_finished_run_is_left_as_it_is(cli, unbroken, folder, budget):
    shutil.copytree(unbroken, folder)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert cli("resume", folder, *budget)[0] == (2 if budget else 0)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_only_resuming_runs_the_studys_code(folder, tmp_path):
    study = write_study(tmp_path, evaluations=50)
    go(study, folder)
    stored = read_state(folder / "domain.npz")
    stored["state"]["code"]["source"] += "\nraise RuntimeError('it ran')"
    write_state(folder / "domain.npz", stored)
    qdot.load(folder).export(tmp_path / "all.csv")
    with pytest.raises(qdot.InputError, match="it ran"):
        go_on(folder, evaluations=100)
    assert qdot.load(folder).summary["evaluations"] == 50


def test_two_processes_cannot_write_one_folder(study, unbroken, folder):
    run = qdot.load(shutil.copytree(unbroken, folder))
    with run_folder.locked(folder):
        code, errors = run_qdot("resume", folder, "--evaluations", 2000)
        assert (code, f"another run is writing to {folder}" in errors) == (2, True)
        with pytest.raises(qdot.InputError, match="another run is writing"):
            qdot.illuminate(study, out=folder, force=True)
        with pytest.raises(qdot.InputError, match="another run is writing"):
            run.save(folder, force=True)
    assert_same_run(folder, unbroken)


@pytest.fixture
def fill_disk():
    """Make the system refuse to write past the first bytes of any file."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill(full=True):
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, before[1]) if full else before)

    yield fill
    fill(False)


def test_a_full_disk_leaves_the_last_checkpoint_whole(folder, fill_disk, caplog):
    class Filling(Bowl):
        calls = 0

        def evaluate(self, genomes):
            self.calls += 1
            fill_disk(self.calls > 40)
            return super().evaluate(genomes)

    whole = qdot.illuminate(Bowl(), evaluations=1500)
    with pytest.raises(OSError, match=r"last checkpoint is whole.*qdot resume"):
        go(Filling(), folder, every=0, evaluations=1500)
    fill_disk(False)
    assert "no new checkpoint" in caplog.text
    assert read_state(folder / "checkpoint.npz")["tally"]["evaluations"] == 512
    assert_frame_equal(go_on(folder, domain=Bowl()).elites, whole.elites, check_exact=True)


def test_a_full_disk_does_not_cost_the_run_that_was_to_be_replaced(unbroken, folder, fill_disk):
    run = qdot.load(shutil.copytree(unbroken, folder))
    fill_disk()
    with pytest.raises(OSError, match="File too large"):
        run.save(folder, force=True)
    fill_disk(False)
    assert elites(folder) == elites(unbroken)
    assert qdot.load(folder).summary == run.summary


def cut_short(path):
    path.write_bytes(path.read_bytes()[:300])


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[content.index(b'"', 200)] ^= 1
    path.write_bytes(content)


def hollow_out(path):
    if path.suffix == ".npz":
        write_state(path, {})
    else:
        path.write_text(json.dumps({"format": 1, "versions": {"qdot": "0.1.0"}}))


@pytest.mark.parametrize("harm", [cut_short, flip_a_bit, hollow_out, os.remove])
@pytest.mark.parametrize("name", ["run.json", "domain.npz", "checkpoint.npz"])
def test_a_damaged_folder_is_refused_by_name(cli, unbroken, folder, name, harm):
    harm(shutil.copytree(unbroken, folder) / name)
    code, _, errors = cli("resume", folder, "--evaluations", 2000)
    assert (code, name in errors) == (2, True)
    assert elites(folder) == elites(unbroken)


def test_a_newer_format_is_not_resumed(cli, unbroken, folder):
    shutil.copytree(unbroken, folder)
    (folder / "run.json").write_text(json.dumps(summary(folder) | {"format": 2}))
    code, _, errors = cli("resume", folder)
    assert (code, f"{folder} has format 2" in errors) == (2, True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--workers", 0), "workers must be at least 1"),
        (("--timeout", 5), "timeout needs Ray"),
        (("--timeout", "nan", "--ray", "local"), "timeout must be"),
        (("--checkpoint-every", -1), "between checkpoints"),
    ],
)
def test_a_bad_option_writes_nothing(cli, study, folder, flags, message):
    code, _, errors = cli("run", study, "--out", folder, *flags)
    assert (code, message in errors, folder.exists()) == (2, True, False)
