"""A cluster of `qdot node`s on loopback, and what tests do to the processes that they start."""

import os
import re
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import psutil

from tests.troubled import start_qdot


class Cluster:
    def __init__(self, folder, report_url, nodes):
        self.client_settings = {"RAY_AUTH_TOKEN_PATH": f"{folder}/token"}
        self._nodes = nodes
        inherited = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
        self._settings = inherited | self.client_settings
        self._settings |= {
            "TMPDIR": folder,  # a node that is killed cannot tidy up
            "RAY_USAGE_STATS_REPORT_URL": report_url,
            # Ray's own checks take half a minute to give up on a node.
            "RAY_health_check_initial_delay_ms": "0",
            "RAY_health_check_period_ms": "500",
        }
        self.head = self._start("head", "--port", 0)

    def add_node(self, name):
        return self._start(name, self.address)

    def _start(self, name, *arguments):
        command = "node", *arguments, "--ip", "127.0.0.1", "--cores", 1
        node = start_qdot(*command, env=self._settings | {"NODE_NAME": name})
        self._nodes.enter_context(ended(node))
        ready = next((line for line in node.stdout if line.startswith("Ready")), None)
        assert ready, node.stderr.read()
        self.address = re.search(r"at (\S+),", ready)[1]
        return node


class _Sink(BaseHTTPRequestHandler):
    def do_POST(self):
        self.send_response(204)
        self.end_headers()


@contextmanager
def private_cluster():
    with (
        tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as folder,
        HTTPServer(("127.0.0.1", 0), _Sink) as sink,  # for the one report that a head may post
        ExitStack() as nodes,
    ):
        threading.Thread(target=sink.serve_forever, daemon=True).start()
        nodes.callback(sink.shutdown)
        yield Cluster(folder, f"http://127.0.0.1:{sink.server_port}/", nodes)


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


def kill_with_descendants(process):
    if process.poll() is None:
        for each in [process, *descendants(process)]:
            with suppress(psutil.NoSuchProcess):
                each.kill()


@contextmanager
def ended(process):
    with process:
        try:
            yield process
        finally:
            kill_with_descendants(process)


@contextmanager
def frozen(process, name):
    (victim,) = [each for each in descendants(process) if each.name() == name]
    victim.suspend()
    try:
        yield
    finally:
        victim.resume()


def wait_for(path):
    deadline = time.monotonic() + 60
    while not path.exists():
        assert time.monotonic() < deadline, f"{path.name} did not appear"
        time.sleep(0.05)
