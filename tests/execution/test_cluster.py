"""Joining a cluster, on real Ray."""

import os
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import qdot
from qdot.execution import open_executor, ray_session
from qdot.execution.threads import Threads
from tests.execution.cluster import ended, frozen, kill_with_descendants, private_cluster, wait_for
from tests.troubled import assert_same_run, run_qdot, start_qdot, summary, write_study

# The head goes slowly until all three nodes have been seen, so that each takes part.
ON_A_DOOMED_NODE = """
import pathlib, time
board, node = pathlib.Path({board!r}), os.environ["NODE_NAME"]
(board / node).touch()
if node == "doomed" and calls == 15:
    (board / "stuck").touch()
    time.sleep(100)
if node == "head" and len(list(board.iterdir())) < 4:
    time.sleep(0.1)
"""
# Which genomes are in trouble depends on the genomes alone. Each kind strikes once.
IN_TROUBLE = """
import time
for first in genomes[:, 0]:
    if first == {hangs!r}:
        {hang}
    if first == {freezes!r}:
        {freeze}
    if first == {crashes!r}:
        {crash}
"""


@pytest.fixture(scope="module")
def cluster():
    with private_cluster() as cluster, pytest.MonkeyPatch.context() as patch:
        for name, value in cluster.client_settings.items():
            patch.setenv(name, value)
        yield cluster


def test_a_node_is_killed_and_another_joins_and_the_map_is_the_same(cluster, carry, tmp_path):
    (board := tmp_path / "board").mkdir()
    doomed = cluster.add_node("doomed")
    trouble = ON_A_DOOMED_NODE.format(board=str(board))
    study = write_study(tmp_path / "watched", trouble, evaluations=4000)

    def replace_the_node():
        wait_for(board / "stuck")
        kill_with_descendants(doomed)
        cluster.add_node("newcomer")

    with ThreadPoolExecutor() as aside, open_executor(ray=cluster.address) as executor:
        replaced = aside.submit(replace_the_node)
        folder = carry("cluster", study, executor)
    replaced.result()
    assert {path.name for path in board.iterdir()} == {"head", "doomed", "stuck", "newcomer"}
    assert_same_run(folder, carry("threads", write_study(tmp_path, evaluations=4000), Threads(2)))


def test_hanging_and_crashing_cost_what_raising_does(cluster, carry, tmp_path):
    plain = qdot.illuminate(write_study(tmp_path), evaluations=40).elites.sort_values("elite_id")
    firsts = plain["x"].tolist()
    victims = {"hangs": firsts[0], "freezes": firsts[10], "crashes": firsts[20]}
    real = {
        "hang": "time.sleep(100)",
        "freeze": "sum(range(10**15))",  # keeps the GIL, and hears no signal
        "crash": "os.kill(os.getpid(), 9)",
    }
    studies = [
        write_study(tmp_path / name, IN_TROUBLE.format(**victims, **acts), evaluations=40)
        for name, acts in [("real", real), ("mild", dict.fromkeys(real, "raise ValueError"))]
    ]
    with open_executor(ray=cluster.address, timeout=0.3) as executor:
        folder = carry("ray", studies[0], executor)
    assert summary(folder)["failed"] == 3
    assert "time.sleep(100)" in summary(folder)["first_error"]
    assert "more than the timeout of 0.3 s" in summary(folder)["first_error"]
    assert_same_run(folder, carry("threads", studies[1], Threads(1)))


def test_compare_and_resume_take_the_cluster_too(cluster, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", cluster.address)  # or "auto" might find somebody else's
    only_on_a_node = 'os.environ["NODE_NAME"]'
    for name, trouble, flags in ("ray", only_on_a_node, ["--ray", "auto"]), ("here", "pass", []):
        study, out = write_study(tmp_path / name, trouble, evaluations=90), tmp_path / name / "out"
        contenders = "--algorithms", "map-elites,random", "--replicates", 2, "--out", out
        assert cli("compare", study, *contenders, *(flags or ["--workers", 1]))[0] == 0
        assert cli("resume", out / "map-elites" / "0", "--evaluations", 200, *flags)[0] == 0
    for run in "map-elites/0", "map-elites/1", "random/0", "random/1":
        assert_same_run(tmp_path / "ray" / "out" / run, tmp_path / "here" / "out" / run)


def test_the_wrong_token_is_turned_away(cluster, tmp_path):
    (tmp_path / "token").write_text("not the cluster's")
    command = "run", write_study(tmp_path), "--out", tmp_path / "run", "--ray", cluster.address
    code, errors = run_qdot(*command, env=os.environ | {"RAY_AUTH_TOKEN_PATH": tmp_path / "token"})
    assert (code, f"at {cluster.address} needs its token" in errors) == (2, True)


@pytest.mark.parametrize("listener", ["none", "silent", "other"])
def test_an_unreachable_cluster_is_a_clear_error(cli, tmp_path, monkeypatch, listener):
    def answer():
        with port.accept()[0] as connection:
            connection.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")

    monkeypatch.setattr(ray_session, "ANSWER_SECONDS", 0.3)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{port.getsockname()[1]}"
        if listener != "none":
            port.listen()
        if listener == "other":
            threading.Thread(target=answer, daemon=True).start()
        code, _, errors = cli("run", write_study(tmp_path), "-o", tmp_path / "a", "--ray", address)
    assert (code, f"no Ray cluster answers at {address}" in errors) == (2, True)
    assert not (tmp_path / "a").exists()


@pytest.mark.parametrize("address", ["", "Local", "127.0.0.1", "127.0.0.1:port", "ray://[::1]:0"])
def test_what_is_no_address(address):
    with pytest.raises(qdot.InputError, match="is no Ray address"), open_executor(ray=address):
        pass


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--cores", -1], "cores must be 0 or more"),
        (["--ip", "0.0.0.0"], "other machines cannot reach"),
        (["--ip", "127.0.0.1", "--port", "{port}"], "is not free"),
        (["{address}", "--port", 7000], "--port is for a head"),
        (["{address}"], "holds no token"),
    ],
)
def test_a_node_that_cannot_start_says_why(cluster, cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.setenv("RAY_AUTH_TOKEN_PATH", str(tmp_path / "token"))
    known = {"address": cluster.address, "port": cluster.address.split(":")[1]}
    code, _, errors = cli("node", *(str(each).format(**known) for each in arguments))
    assert (code, message in errors) == (2, True)


def test_the_heads_new_token_is_for_its_owner_alone(cluster):
    assert Path(cluster.client_settings["RAY_AUTH_TOKEN_PATH"]).stat().st_mode & 0o777 == 0o600


def test_a_run_whose_head_falls_silent_is_saved(cluster, tmp_path):
    begun = tmp_path / "begun"
    study = write_study(tmp_path, f"calls > 30 and open({str(begun)!r}, 'w')", evaluations=10**8)
    impatient = "from qdot.execution import ray_session; ray_session.ANSWER_SECONDS = 1"
    command = "run", study, "--out", tmp_path / "run", "--ray", cluster.address
    with ended(start_qdot(*command, prelude=impatient)) as run:
        wait_for(begun)
        with frozen(cluster.head, "gcs_server"):
            assert any("saved after" in line for line in run.stderr)
        errors = run.communicate(timeout=60)[1]
    assert (run.returncode, f"at {cluster.address} has stopped answering" in errors) == (2, True)
    assert summary(tmp_path / "run")["evaluations"] > 100
