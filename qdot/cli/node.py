"""`qdot node`: lend this machine's cores to a Ray cluster."""

from contextlib import suppress
from functools import partial
from typing import Annotated

import typer


def node(
    head: Annotated[
        str | None,
        typer.Argument(metavar="[HOST:PORT]", help="The head to join. Default: become one."),
    ] = None,
    ip: Annotated[
        str | None, typer.Option(help="The address by which other nodes reach this machine.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(help="The head's port, or 0 for any. Default: 6379.")
    ] = None,
    cores: Annotated[int | None, typer.Option(help="How many to lend. Default: all.")] = None,
) -> None:
    """Start a Ray cluster, or join one, until Ctrl-C. Runs use it with --ray."""
    from qdot.execution.node import serve

    with suppress(KeyboardInterrupt, SystemExit):  # Ctrl-C and SIGTERM are a node's usual end
        serve(head, ip, port, cores, partial(print, flush=True))
