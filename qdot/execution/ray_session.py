"""Start a private Ray, or join a cluster."""

import logging
import os
import secrets
import signal
import site
import socket
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from qdot.errors import InputError

Settings = dict[str, str | None]  # environment variables, with None for those to unset

ANSWER_SECONDS = 10
# Ray reads these when it is imported, and so does every process that it starts.
_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # Despite its name, on Linux too. Where Ray is not told its address, it then takes loopback,
    # and does not look for a route to a public name server.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
}
USERS_HOME = "QDOT_USERS_HOME"
_IMPATIENT = {
    "RAY_gcs_server_request_timeout_seconds": str(ANSWER_SECONDS),
    "RAY_NUM_REDIS_GET_RETRIES": "3",
}
_HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\4\0\0\0\0\0"
_HTTP2_SETTINGS = b"\4"


@contextmanager
def private_ray(cores: int) -> Iterator[None]:
    """A Ray that listens on loopback only, has a token of its own and contacts nothing."""
    ray = import_ray()
    if ray.is_initialized():
        raise InputError('this program is already connected to Ray. Use ray="auto".')
    with private_home() as (home, settings):
        (home / "token").write_text(secrets.token_hex(32))
        settings |= {"RAY_AUTH_TOKEN": None, "RAY_AUTH_TOKEN_PATH": str(home / "token")}
        options = {"num_cpus": cores, "include_dashboard": False, "_temp_dir": str(home)}
        with _connected("local", settings, **options):
            yield


@contextmanager
def joined_cluster(address: str) -> Iterator[None]:
    """A connection to the cluster at HOST:PORT, or with "auto" to the one on this machine."""
    with _environment(_IMPATIENT):
        ray = import_ray()
    if ray.is_initialized():
        if address not in ("auto", ray.get_runtime_context().gcs_address):
            raise InputError('this program is already connected to Ray. Use ray="auto".')
        yield
        return
    address = _running_cluster() if address == "auto" else address
    reach(address)
    with _connected(address, {}):
        yield


def import_ray() -> Any:
    with _environment(_QUIET):
        import ray
    return ray


@contextmanager
def private_home() -> Iterator[tuple[Path, Settings]]:
    """A folder for the processes of a Ray node, and the environment that keeps them quiet."""
    # Its sockets go in the folder, and their paths may not pass about 100 bytes.
    parent = "/tmp" if os.name == "posix" and len(tempfile.gettempdir()) > 20 else None
    with tempfile.TemporaryDirectory("", "qdot", parent, ignore_cleanup_errors=True) as home:
        # A head that finds no such file in its home asks cloud metadata services where it is.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        users_home = os.path.expanduser("~")  # noqa: PTH111
        settings: Settings = {
            "HOME": home,
            "USERPROFILE": home,
            USERS_HOME: users_home,
            "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or f"{users_home}/.cache",
            "PYTHONUSERBASE": site.getuserbase(),
            "RAY_AUTH_MODE": "token",
            "RAY_REDIS_ADDRESS": None,
            # A cluster posts one report even with statistics off, unless this is no address.
            "RAY_USAGE_STATS_REPORT_URL": os.environ.get("RAY_USAGE_STATS_REPORT_URL", "nowhere"),
        }
        if parent is None:
            settings["TMPDIR"] = home  # workers are killed, so they cannot tidy up themselves
        yield Path(home), settings


@contextmanager
def as_ray_expects(settings: Settings) -> Iterator[None]:
    """The environment in which to start or join Ray."""
    from ray._private import ray_constants

    # Ray keeps both from its first use in a process, which may have been for another cluster.
    ray_constants.ENABLE_RAY_CLUSTER = False
    _forget_token()
    with _environment({**_QUIET, **settings}), _keeping_sigterm():
        yield


@contextmanager
def _connected(address: str, settings: Settings, **options: Any) -> Iterator[None]:
    ray = import_ray()
    try:
        with as_ray_expects(settings), explained(address):
            ray.init(address=address, logging_level=logging.ERROR, **options)
        yield
    finally:
        ray.shutdown(wait_for_processes=True)
        _forget_token()


def _forget_token() -> None:
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    AuthenticationTokenLoader.instance().reset_cache()


def _running_cluster() -> str:
    from ray._private.services import get_ray_address_from_environment

    try:
        return str(get_ray_address_from_environment("auto", None))
    except ConnectionError:
        raise InputError(
            "no Ray node is running on this machine. Start one with `qdot node`, or use --ray "
            "local."
        ) from None


def reach(address: str) -> str:
    """Check that a head answers, as Ray would try for minutes. Returns our address to it."""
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
            return str(connection.getsockname()[0])
    except OSError as error:
        raise InputError(
            f"no Ray cluster answers at {address}: {error.strerror or error}. Check the address "
            "and that the head is running, or use --ray local."
        ) from None


def falls_silent(address: str, until: threading.Event) -> bool:
    """Watch a head, which Ray misses only after minutes. False if `until` is set first."""
    answered = time.monotonic()
    while not until.wait(ANSWER_SECONDS / 5):
        try:
            reach(address)
            answered = time.monotonic()
        except InputError:
            if time.monotonic() - answered > 2 * ANSWER_SECONDS:
                return True
    return False


@contextmanager
def explained(address: str) -> Iterator[None]:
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
