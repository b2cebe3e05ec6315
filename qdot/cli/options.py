"""The options of every command that searches: where it runs, and how often it is saved."""

from typing import Annotated

import typer

from qdot.defaults import CHECKPOINT_SECONDS as CHECKPOINT_SECONDS

Workers = Annotated[
    int | None, typer.Option(help="How many to evaluate at once. Default: one a core.")
]
Ray = Annotated[
    str | None,
    typer.Option(
        metavar="local|auto|ADDRESS", help="Evaluate on a private Ray, or on a running cluster."
    ),
]
Timeout = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="On Ray, an evaluation that takes longer fails."),
]
CheckpointEvery = Annotated[
    float, typer.Option(metavar="SECONDS", help="The time between checkpoints.")
]
