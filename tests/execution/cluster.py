"""A Ray cluster of several nodes on loopback, in a private folder and a process of its own.

Run as a program, it reads `add` and `kill NODE` from its input, and ends when that is closed.
"""

import os
import secrets
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path


class Cluster:
    def __init__(self, process, client_settings):
        self._process, self.client_settings = process, client_settings
        self.address, self.head = self._answer().split()

    def add_node(self):
        return self._ask("add")

    def kill_node(self, node):
        self._ask(f"kill {node}")

    def _ask(self, command):
        print(command, file=self._process.stdin, flush=True)
        return self._answer()

    def _answer(self):
        return next(line[2:].strip() for line in self._process.stdout if line.startswith("> "))


class _Sink(BaseHTTPRequestHandler):
    def do_POST(self):
        self.send_response(204)
        self.end_headers()


@contextmanager
def private_cluster():
    # Such a cluster posts one report even with statistics off, so it is given somewhere to.
    with (
        tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as home,
        HTTPServer(("127.0.0.1", 0), _Sink) as sink,
    ):
        threading.Thread(target=sink.serve_forever, daemon=True).start()
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        Path(home, "token").write_text(secrets.token_hex(32))
        client = {"RAY_TMPDIR": home, "RAY_AUTH_TOKEN_PATH": f"{home}/token"}
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith("RAY_") and not name.lower().endswith("_proxy")
        }
        settings = {
            "HOME": home,
            "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"),
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": f"http://127.0.0.1:{sink.server_port}/",
            "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
            "RAY_ENABLE_AUTO_CONNECT": "0",
        }
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        try:
            with subprocess.Popen(
                [sys.executable, __file__], env=inherited | settings | client, cwd=home, **pipes
            ) as process:
                yield Cluster(process, client)
        finally:
            sink.shutdown()


def _serve():
    from ray import cluster_utils

    # Ray's own checks take half a minute to give up on a node.
    impatient = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 500}
    cluster, nodes = cluster_utils.Cluster(), {}
    head = cluster.add_node(include_dashboard=False, _system_config=impatient)
    print(">", cluster.address, head.node_id, flush=True)
    for line in sys.stdin:
        if line.startswith("add"):
            node = cluster.add_node()
            nodes[node.node_id] = node
        else:
            cluster.remove_node(node := nodes.pop(line.split()[1]), allow_graceful=False)
        print(">", node.node_id, flush=True)
    cluster.shutdown()


if __name__ == "__main__":
    if not Path.home().joinpath("ray_bootstrap_config.yaml").exists():
        sys.exit("Start this through private_cluster, which keeps Ray on loopback.")
    _serve()
