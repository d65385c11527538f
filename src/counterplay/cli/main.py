"""The `counterplay` command. Each command imports what it needs, so that the others start quickly."""

import gc
import io
import os
import sys
import warnings
from typing import Annotated, Any

import typer

from counterplay.cli import results, scenarios, simulate, solve, sweep
from counterplay.cli.common import note
from counterplay.errors import CounterplayWarning, InputError
from counterplay.games.threads import ONE_THREAD

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command()(solve.solve)
app.command()(sweep.sweep)
app.command()(scenarios.scenarios)
app.command()(scenarios.check)
app.command()(results.report)
app.command()(simulate.simulate)
app.command()(results.export)
app.command()(scenarios.schema)


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"counterplay {version('counterplay')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Solve differential games by iterative best response. To begin: counterplay solve paper-1"""


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 for any verdict, 2 for bad input, 130 for Ctrl-C, and 1 with a traceback for a fault."""
    for name, count in ONE_THREAD.items():
        os.environ.setdefault(name, count)
    gc.set_threshold(50_000)  # loading libraries and drawing make many objects, and little garbage
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", CounterplayWarning)
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="counterplay")
        except InputError as error:
            note(f"error: {error}")
            sys.exit(2)
        except KeyboardInterrupt:
            sys.exit(130)


def _show_warning(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
    kind = "" if issubclass(category, CounterplayWarning) else f"{category.__name__}: "
    note(f"warning: {kind}{message}")
