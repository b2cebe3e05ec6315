"""One machine's part in a cluster. Unlike `ray start`, it contacts nothing but the cluster."""

import os
import secrets
import socket
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path
from typing import Any

import psutil  # type: ignore[import-untyped]

from qdot.errors import InputError
from qdot.execution.ray_session import (
    Settings,
    as_ray_expects,
    explained,
    falls_silent,
    import_ray,
    private_home,
    reach,
)
from qdot.execution.signals import sigterm_exits
from qdot.execution.threads import usable_cores

USUAL_PORT = 6379


def serve(
    head: str | None,
    ip: str | None,
    port: int | None,
    cores: int | None,
    announce: Callable[[str], object],
) -> None:
    """Be a node of the cluster at `head`, or else the head of a new one, until interrupted."""
    if cores is not None and cores < 0:
        raise InputError(f"cores must be 0 or more, not {cores}.")
    if head is not None and port is not None:
        raise InputError("--port is for a head. To join one, give its HOST:PORT alone.")
    cores = usable_cores() if cores is None else cores
    if head is None:
        ip = _own_address(ip or socket.gethostname(), stated=ip is not None)
        place: dict[str, Any] = {
            "gcs_server_port": _free_port(ip, USUAL_PORT if port is None else port)
        }
    else:
        outward = reach(head)
        ip, place = _own_address(ip or outward, stated=True), {"gcs_address": head}
    token = _token(create=head is None, announce=announce)

    import_ray()
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    with sigterm_exits(), private_home() as (home, settings):
        parameters = RayParams(
            node_ip_address=ip,
            num_cpus=cores,
            temp_dir=str(home),
            include_dashboard=False,
            dashboard_agent_listen_port=0,
            no_monitor=True,
            **place,
        )
        with as_ray_expects(settings | token), explained(head or "local"):
            node = Node(parameters, head=head is None, shutdown_at_exit=True)
        try:
            role = "the head" if head is None else "a node"
            announce(
                f"Ready: {role} of the cluster at {node.gcs_address}, lending {cores} of its cores."
            )
            _stay(node)
        finally:
            _leave(node)


def _stay(node: Any) -> None:
    """Wait for the node to lose its head, or a process of its own."""
    leaving = threading.Event()
    with ThreadPoolExecutor(1) as aside:
        silent = aside.submit(falls_silent, node.gcs_address, leaving)
        try:
            while not (dead := node.dead_processes()):
                if wait([silent], timeout=0.5).done:
                    raise InputError(
                        f"the Ray cluster at {node.gcs_address} has stopped answering."
                    )
        finally:
            leaving.set()
    raise InputError(f"Ray's {dead[0][0]} has ended, and so this node leaves the cluster.")


def _leave(node: Any) -> None:
    # Ray's agents linger when they have no head to take leave of.
    descendants = psutil.Process().children(recursive=True)
    node.kill_all_processes(check_alive=False, allow_graceful=True, wait=True)
    for process in descendants:
        with suppress(psutil.Error):
            process.kill()


def _own_address(name: str, stated: bool) -> str:
    """The IP address for a name of this machine."""
    cure = "Give --ip the address by which the other nodes reach this machine."
    try:
        found = ip_address(min(socket.getaddrinfo(name, 0, type=socket.SOCK_STREAM))[-1][0])
        if found.is_unspecified or (found.is_loopback and not stated):
            raise InputError(f"other machines cannot reach {name} at {found}. {cure}")
        _try_port(str(found), 0)
    except (OSError, UnicodeError):
        raise InputError(f"{name} is no address of this machine. {cure}") from None
    return str(found)


def _free_port(ip: str, port: int) -> int:
    try:
        return _try_port(ip, port)
    except (OSError, OverflowError):
        raise InputError(f"port {port} is not free. Choose another --port, or 0 for any.") from None


def _try_port(ip: str, port: int) -> int:
    family = socket.AF_INET6 if ":" in ip else socket.AF_INET
    with socket.create_server((ip, port), family=family) as trial:
        return int(trial.getsockname()[1])


def _token(create: bool, announce: Callable[[str], object]) -> Settings:
    """Where the cluster's token is. Ray would look for it in the private home."""
    if os.environ.get("RAY_AUTH_TOKEN"):
        return {}
    path = Path(os.environ.get("RAY_AUTH_TOKEN_PATH") or "~/.ray/auth_token").expanduser()
    if create and not path.exists():
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        path.touch(mode=0o600)
        path.write_text(secrets.token_hex(32))
        announce(f"Wrote a new token to {path}. Every node needs a copy.")
    if not path.is_file() or not path.read_bytes().strip():
        raise InputError(f"{path} holds no token. Copy the head's token there.")
    return {"RAY_AUTH_TOKEN_PATH": str(path.absolute())}
