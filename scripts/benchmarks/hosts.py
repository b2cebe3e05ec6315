"""Several hosts on one Linux machine, for root: each a set of namespaces, joined by a bridge.

A host has its own address, name, processes, /tmp and home, and no route to anything but the
others. Its namespaces have no names, so nothing is left of it once its first process has ended.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

BOOT = """
hostname {name}
mount -t tmpfs tmpfs /tmp
mount -t tmpfs tmpfs /dev/shm
mkdir /tmp/home
printf '127.0.0.1 localhost\\n{names}' >/tmp/hosts
printf 'passwd: files\\ngroup: files\\nhosts: files\\n' >/tmp/nsswitch.conf
mount --bind /tmp/hosts /etc/hosts
mount --bind /tmp/nsswitch.conf /etc/nsswitch.conf
ip link set lo up
echo up
read -r _
"""


class Host:
    def __init__(self, number: int, count: int) -> None:
        self.name, self.ip = f"host{number}", f"10.77.0.{number}"
        names = "".join(f"10.77.0.{k} host{k}\\n" for k in range(1, count + 1))
        unshare = ["unshare", "--net", "--uts", "--pid", "--mount-proc", "--kill-child"]
        self._holder = subprocess.Popen(
            [*unshare, "bash", "-ec", BOOT.format(name=self.name, names=names)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        if not self._holder.stdout.readline():
            sys.exit("This needs root, util-linux and iproute2.")
        self.pid = int(
            Path(f"/proc/{self._holder.pid}/task/{self._holder.pid}/children").read_text()
        )
        self.home = Path(f"/proc/{self.pid}/root/tmp/home")  # as seen from outside

    def start(self, *command: object, **options: Any) -> subprocess.Popen[str]:
        """Start a command in this host's home, with this Python's commands on its path."""
        settings = {
            "HOME": "/tmp/home",
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "LANG": "C.UTF-8",
            # Compiled code only: it saves each host a minute of compiling.
            "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"),
        }
        enter = ["nsenter", f"--target={self.pid}", "--net", "--uts", "--pid", "--mount"]
        whole = [*enter, "env", "--chdir=/tmp/home", *map(str, command)]
        return subprocess.Popen(whole, env=settings, text=True, stdout=subprocess.PIPE, **options)

    def run(self, *command: object) -> str:
        with self.start(*command) as process:
            output = process.communicate(timeout=600)[0]
        if process.returncode:
            raise RuntimeError(f"{self.name}: {command} exited with {process.returncode}")
        return output

    def bytes_carried(self) -> int:
        """Sent and received through its one link, headers and all."""
        lines = Path(f"/proc/{self.pid}/net/dev").read_text().splitlines()
        counts = next(line.split() for line in lines if line.split()[0] == "eth0:")
        return int(counts[1]) + int(counts[9])

    def unplug(self) -> None:
        """Fall silent, as after a power cut: the others are told nothing."""
        self.run("ip", "link", "set", "eth0", "down")

    def switch_off(self) -> None:
        self._holder.stdin.close()
        self._holder.wait()


@contextmanager
def hosts(count: int) -> Iterator[list[Host]]:
    with ExitStack() as running:
        made = []
        for number in range(count + 1):
            made.append(Host(number, count))
            running.callback(made[-1].switch_off)
        switch, *joined = made
        switch.run("ip", "link", "add", "switch", "up", "type", "bridge")
        for host in joined:
            # From outside, as the switch cannot see the other hosts' processes.
            cable = f"ip link add {host.name} type veth peer name eth0 netns {host.pid}"
            subprocess.run(
                ["nsenter", f"--target={switch.pid}", "--net", *cable.split()], check=True
            )
            switch.run("ip", "link", "set", host.name, "master", "switch", "up")
            host.run("ip", "address", "add", f"{host.ip}/24", "dev", "eth0")
            host.run("ip", "link", "set", "eth0", "up")
        yield joined
