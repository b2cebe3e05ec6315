"""The `qdot` command: thin wrappers over the Python API.

Commands import what they need when they run, so that `qdot --help` is instant.
"""

import io
import logging
import sys
import warnings

import typer

from qdot.cli.compare import compare
from qdot.cli.elites import export, pick, plot
from qdot.cli.explore import explore
from qdot.cli.init import init
from qdot.cli.node import node
from qdot.cli.run import resume, run
from qdot.cli.solve import solve
from qdot.errors import InputError

app = typer.Typer(
    help="Map the best transport plan for every trade-off.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(init)
app.command()(run)
app.command()(resume)
app.command()(pick)
app.command()(export)
app.command()(plot)
app.command()(explore)
app.command()(compare)
app.command()(solve)
app.command()(node)


class _Notes(logging.Handler):
    """Prints what the library has to say of the user's files, each thing once."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        note = f"{'note' if record.levelno < logging.WARNING else 'warning'}: {record.getMessage()}"
        if note not in self._said:
            self._said.add(note)
            print(note, file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. A user's mistake exits with 2 and no traceback."""
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    # The locale, or a pipe on Windows, may lack the letters of a user's names.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    log, notes = logging.getLogger("qdot"), _Notes()
    log.setLevel(logging.INFO)
    log.addHandler(notes)
    try:
        app(arguments, prog_name="qdot")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
        sys.exit(2)
    finally:
        log.removeHandler(notes)
