"""The arguments and the ways of printing that the commands share."""

import os
import sys
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from counterplay.views import terminal


class Format(StrEnum):
    png = "png"
    pdf = "pdf"
    svg = "svg"


Scenario = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a built-in name such as paper-1.")
]
Saved = Annotated[str, typer.Argument(metavar="RESULT", help="A result.json, or the folder that holds it.")]
ModelsFile = Annotated[
    Path | None, typer.Option("--models", metavar="FILE.py", help="Run this file for models of your own.")
]
Formats = Annotated[
    list[Format] | None,
    typer.Option("--format", metavar="png|pdf|svg", case_sensitive=False, help="Of the figures; may repeat."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
Audit = Annotated[
    bool | None,
    typer.Option("--audit/--no-audit", help="Whether to search widely for the loser's answer."),
]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]


def output_folder(out: Path | None, scenario: str, suffix: str = "") -> Path:
    return out.expanduser() if out else Path("out", (Path(scenario).stem.strip(". ") or "game") + suffix)


def format_names(formats: list[Format] | None) -> tuple[str, ...]:
    return tuple(dict.fromkeys(one.value for one in formats or [Format.png]))


def say(*lines: object) -> None:
    """Print the answer, on standard output."""
    for line in lines:
        print(terminal.plain(line), flush=True)


def note(line: object) -> None:
    """Print progress, a warning or an error, on standard error."""
    print(terminal.plain(line), file=sys.stderr, flush=True)


def summarise(lines: Sequence[str]) -> None:
    """Print a headline and the facts behind it."""
    headline, *facts = terminal.summary(lines)
    typer.secho(headline, bold=None if os.environ.get("NO_COLOR") else True)
    say(*facts)
