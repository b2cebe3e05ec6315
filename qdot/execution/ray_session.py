"""Start a private Ray, or join a cluster."""

import logging
import os
import secrets
import signal
import site
import socket
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from ipaddress import ip_address
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from qdot.errors import InputError

ANSWER_SECONDS = 10
# Ray reads these when it is imported.
_QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}  # despite its name, on Linux too
_IMPATIENT = {
    "RAY_GCS_SERVER_REQUEST_TIMEOUT_SECONDS": str(ANSWER_SECONDS),
    "RAY_NUM_REDIS_GET_RETRIES": "3",
}
_HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\4\0\0\0\0\0"
_HTTP2_SETTINGS = b"\4"


@contextmanager
def private_ray(cores: int) -> Iterator[None]:
    """A Ray that listens on loopback only, has a token of its own and contacts nothing."""
    # Its sockets go in the folder, and their paths may not pass about 100 bytes.
    parent = "/tmp" if os.name == "posix" and len(tempfile.gettempdir()) > 20 else None
    with tempfile.TemporaryDirectory("", "qdot", parent, ignore_cleanup_errors=True) as home:
        # A head that finds no such file in its home asks cloud metadata services where it is.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        Path(home, "token").write_text(secrets.token_hex(32))
        settings = {
            "HOME": home,
            "USERPROFILE": home,
            "PYTHONUSERBASE": site.getuserbase(),
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": None,
            "RAY_AUTH_TOKEN_PATH": str(Path(home, "token")),
            "RAY_REDIS_ADDRESS": None,
        }
        with _environment(_QUIET | _LOOPBACK):
            import ray
        if ray.is_initialized():
            raise InputError('this program is already connected to Ray. Use ray="auto".')
        options = {"num_cpus": cores, "include_dashboard": False, "_temp_dir": home}
        with _connected("local", _LOOPBACK | settings, loopback=True, **options):
            yield


@contextmanager
def joined_cluster(address: str) -> Iterator[None]:
    """A connection to the cluster at HOST:PORT, or with "auto" to the one on this machine."""
    with _environment(_QUIET | _IMPATIENT):
        import ray
    if ray.is_initialized():
        if address not in ("auto", ray.get_runtime_context().gcs_address):
            raise InputError('this program is already connected to Ray. Use ray="auto".')
        yield
        return
    address = _running_cluster() if address == "auto" else address
    loopback = _reach(address)
    with _connected(address, {}, loopback=loopback):
        yield


@contextmanager
def _connected(
    address: str, settings: Mapping[str, str | None], loopback: bool, **options: Any
) -> Iterator[None]:
    import ray
    from ray._private import ray_constants
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    # Ray keeps both from its first use in a process, which may have been for another cluster.
    ray_constants.ENABLE_RAY_CLUSTER = not loopback
    AuthenticationTokenLoader.instance().reset_cache()
    try:
        with _environment({**_QUIET, **settings}), _keeping_sigterm(), _explained(address):
            ray.init(address=address, logging_level=logging.ERROR, **options)
        yield
    finally:
        ray.shutdown(wait_for_processes=True)
        AuthenticationTokenLoader.instance().reset_cache()


def _running_cluster() -> str:
    from ray._private.services import get_ray_address_from_environment

    try:
        return str(get_ray_address_from_environment("auto", None))
    except ConnectionError:
        raise InputError(
            "no Ray cluster is running on this machine. Start a node here, or use --ray local."
        ) from None


def _reach(address: str) -> bool:
    """Check that a head answers, as Ray would try for minutes. Returns whether it is loopback."""
    host = port = None
    with suppress(ValueError):
        parts = urlsplit(f"//{address}")
        host, port = parts.hostname, None if parts.path else parts.port
    if not host or not port:
        raise InputError(
            f"{address!r} is no Ray address. Give local, auto, or the head's HOST:PORT, whose "
            "port is usually 6379."
        )
    try:
        with socket.create_connection((host, port), ANSWER_SECONDS) as connection:
            if os.environ.get("RAY_USE_TLS", "0").lower() not in ("1", "true"):
                connection.sendall(_HTTP2_GREETING)
                if connection.recv(4, socket.MSG_WAITALL)[3:] != _HTTP2_SETTINGS:
                    raise ConnectionError("something else listens there")
            return ip_address(connection.getpeername()[0]).is_loopback
    except OSError as error:
        raise InputError(
            f"no Ray cluster answers at {address}: {error.strerror or error}. Check the address "
            "and that the head is running, or use --ray local."
        ) from None


@contextmanager
def _explained(address: str) -> Iterator[None]:
    from ray.exceptions import AuthenticationError

    try:
        yield
    except AuthenticationError as error:
        raise InputError(
            f"the Ray cluster at {address} needs its token. Set RAY_AUTH_TOKEN_PATH to a copy of "
            "the file that its head was started with."
        ) from error
    except (ConnectionError, RuntimeError) as error:
        if address == "local":
            raise
        cause = str(error.__cause__ or error).strip().splitlines()[-1]
        raise InputError(
            f"the Ray cluster at {address} cannot be joined. This machine must be one of its "
            f"nodes, with the same versions of Ray and Python. Ray says: {cause}"
        ) from error


@contextmanager
def _keeping_sigterm() -> Iterator[None]:
    """Ray puts in a handler of its own, and leaves it there."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if threading.current_thread() is threading.main_thread() and handler is not None:
            signal.signal(signal.SIGTERM, handler)


@contextmanager
def _environment(settings: Mapping[str, str | None]) -> Iterator[None]:
    def apply(values: Mapping[str, str | None]) -> None:
        for name, value in values.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    before = {name: os.environ.get(name) for name in settings}
    try:
        apply(settings)
        yield
    finally:
        apply(before)
