"""Runs across three hosts, started as docs/clusters.md says. Only the first holds the study."""

import json
import secrets
import shutil
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from hosts import Host, hosts

HERE = Path(__file__).resolve().parent
EVALUATIONS = 3200
STUDY = f"""
domain = "spin.py:counted"
features = [{{name = "x", range = [-1, 1]}}, {{name = "y", range = [-1, 1]}}]
search = {{bounds = {[[-1, 1]] * 10}, evaluations = {EVALUATIONS}}}
"""
SLURM = """
ClusterName=trial
SlurmctldHost=host1
AuthInfo=socket=/tmp/home/munge.socket
StateSaveLocation=/tmp/home/state
SlurmdSpoolDir=/tmp/home/spool
SlurmctldPidFile=/tmp/home/slurmctld.pid
SlurmdPidFile=/tmp/home/slurmd.pid
SlurmctldLogFile=/tmp/home/slurmctld.log
SlurmdLogFile=/tmp/home/slurmd.log
ProctrackType=proctrack/linuxproc
MailProg=/bin/true
NodeName=host[1-3] CPUs=1
PartitionName=all Nodes=ALL Default=YES
"""


def by_hand() -> None:
    with hosts(3) as everyone:
        first, *others = everyone
        _lay_out(first)
        print(_node(first))
        for host in others:
            shutil.copytree(first.home / ".ray", host.home / ".ray")
            print(_node(host, "host1:6379"))

        run = "qdot", "run", "study/study.toml", "--ray", "auto", "--out"
        before = first.bytes_carried()
        first.run(*run, "whole")
        carried, counts = first.bytes_carried() - before, _evaluated(everyone)
        _report("three hosts", first, "whole", counts)
        print(f"  {carried / sum(counts[1:]):,.0f} bytes on the wire for each remote evaluation")

        with first.start(*run, "cut") as process:
            _wait_until(lambda: _count(others[1]) > 300)
            others[1].unplug()
            process.communicate(timeout=300)
        _report("host3 unplugged", first, "cut", _evaluated(everyone))


def on_slurm() -> None:
    with hosts(3) as everyone:
        first, key = everyone[0], secrets.token_bytes(128)
        _lay_out(first)
        for host in everyone:
            _start_slurm(host, key, controller=host is first)
        slurm = "env", "SLURM_CONF=/tmp/home/slurm.conf"
        _wait_until(lambda: first.run(*slurm, "sinfo", "-h", "-o%D %t") == "3 idle\n")
        sbatch = *slurm, "sbatch", "--wait", "--nodes=3", "--cpus-per-task=1", "--output=job.log"
        launcher = HERE.parent / "slurm.sbatch"

        with first.start(*sbatch, launcher, "run", "study/study.toml", "--out", "job") as job:
            _wait_until(lambda: _count(everyone[2]) > 300)
            # What Slurm sends before a job's time limit.
            first.run(*slurm, "scancel", "--batch", "--signal=TERM", "--name=qdot")
            job.communicate(timeout=300)
        print((first.home / "job.log").read_text(), f"The job ended with {job.returncode}.\n")
        first.run(*sbatch, launcher, "resume", "job")
        print((first.home / "job.log").read_text())
        _report("two Slurm jobs", first, "job", _evaluated(everyone))
        left = [name for host in everyone for name in host.run("ps", "-eo", "comm=").split()]
        print(f"  {sum('ray' in name or 'gcs' in name for name in left)} Ray processes are left")
        folders = [path for host in everyone for path in host.home.parent.glob("qdot*")]
        print(f"  {len(folders)} temporary folders are left")


def _start_slurm(host: Host, key: bytes, controller: bool) -> None:
    (host.home / "munge.key").touch(0o600)
    (host.home / "munge.key").write_bytes(key)
    (host.home / "slurm.conf").write_text(SLURM)
    files = {"key-file": "key", "socket": "socket", "pid-file": "pid", "log-file": "log"}
    options = [f"--{option}=/tmp/home/munge.{name}" for option, name in files.items()]
    host.run("munged", "--seed-file=/tmp/home/munge.seed", *options)
    for daemon in ["slurmctld"] * controller + ["slurmd"]:
        host.run("env", "SLURM_CONF=/tmp/home/slurm.conf", daemon)


def _lay_out(host: Host) -> None:
    """Give a host the study, and run it there on threads."""
    (folder := host.home / "study").mkdir()
    shutil.copy(HERE / "spin.py", folder)
    (folder / "study.toml").write_text(STUDY)
    host.run("qdot", "run", "study/study.toml", "--workers", 1, "--out", "threads")
    _report("one thread", host, "threads", _evaluated([host]))


def _node(host: Host, *head: str) -> str:
    node = host.start("qdot", "node", *head, "--cores", 1)
    return f"{host.name}: {next(line for line in node.stdout if 'Ready' in line).strip()}"


def _count(host: Host) -> int:
    file = host.home / "evaluated"
    return file.stat().st_size if file.exists() else 0


def _evaluated(everyone: Sequence[Host]) -> list[int]:
    """By each host, since this was last asked."""
    counts = [_count(host) for host in everyone]
    for host in everyone:
        (host.home / "evaluated").unlink(missing_ok=True)
    return counts


def _report(name: str, host: Host, folder: str, counts: list[int]) -> None:
    summary = json.loads((host.home / folder / "run.json").read_text())
    print(f"{name}: {summary['search_seconds']:.1f} s, {summary['failed']} failed, hosts {counts}")
    if len({(host.home / run / "elites.csv").read_bytes() for run in (folder, "threads")}) > 1:
        sys.exit("elites.csv differs from that of one thread.")


def _wait_until(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + 180
    while not condition():
        if time.monotonic() > deadline:
            sys.exit("Gave up waiting after three minutes.")
        time.sleep(0.2)
