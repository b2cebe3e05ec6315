"""The `qdot` command: thin wrappers over the Python API.

Commands import what they need when they run, so that `qdot --help` is instant.
"""

import sys
import warnings

import typer

from qdot.cli.solve import solve
from qdot.errors import InputError

app = typer.Typer(
    help="Map the best transport plan for every trade-off.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
# Without a callback, typer would take a lone command for the whole program.
app.callback()(lambda: None)
app.command()(solve)


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. A user's mistake exits with 2 and no traceback."""
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        app(arguments, prog_name="qdot")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
        sys.exit(2)
