"""Joining a cluster, on real Ray."""

import os
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import qdot
from qdot.execution import open_executor, ray_session
from qdot.execution.threads import Threads
from tests.execution.cluster import private_cluster
from tests.troubled import assert_same_run, run_qdot, summary, write_study

# The head goes slowly until all three nodes have been seen, so that each takes part.
ON_A_DOOMED_NODE = """
import pathlib, time, ray
board, node = pathlib.Path({board!r}), ray.get_runtime_context().get_node_id()
(board / node).touch()
if node == {doomed!r} and calls == 15:
    (board / "stuck").touch()
    time.sleep(100)
if node == {head!r} and len(list(board.iterdir())) < 4:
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
    doomed = cluster.add_node()
    trouble = ON_A_DOOMED_NODE.format(board=str(board), doomed=doomed, head=cluster.head)
    study = write_study(tmp_path / "watched", trouble, evaluations=4000)

    def replace_the_node():
        deadline = time.monotonic() + 60
        while not (board / "stuck").exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        cluster.kill_node(doomed)
        return cluster.add_node()

    with ThreadPoolExecutor() as aside, open_executor(ray=cluster.address) as executor:
        newcomer = aside.submit(replace_the_node)
        folder = carry("cluster", study, executor)
    seen = {path.name for path in board.iterdir()}
    assert seen == {cluster.head, doomed, "stuck", newcomer.result()}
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
    with open_executor(ray="auto", timeout=0.3) as executor:
        folder = carry("ray", studies[0], executor)
    assert summary(folder)["failed"] == 3
    assert "time.sleep(100)" in summary(folder)["first_error"]
    assert "more than the timeout of 0.3 s" in summary(folder)["first_error"]
    assert_same_run(folder, carry("threads", studies[1], Threads(1)))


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
