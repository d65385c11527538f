"""`counterplay solve`."""

import sys
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from counterplay.cli.common import AsJson, Formats, ModelsFile, Scenario, format_names, note, say, summarise
from counterplay.cli.results import check_report_folder
from counterplay.views import terminal

if TYPE_CHECKING:
    from counterplay.games.guarding import GuardingGame
    from counterplay.games.results import Result


def solve(
    scenario: Scenario,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write; out/<scenario name> by default.")
    ] = None,
    report: Annotated[bool, typer.Option("--report", help="Also write report.html and figures/.")] = False,
    formats: Formats = None,
    as_json: AsJson = False,
    jobs: Annotated[
        int | None, typer.Option(min=1, max=1024, metavar="N", help="Processes to use; automatic by default.")
    ] = None,
    models: ModelsFile = None,
    no_audit: Annotated[
        bool, typer.Option("--no-audit", help="Skip the wide search for the loser's answer.")
    ] = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")] = False,
) -> None:
    """Solve a game, say who wins, and write result.json."""
    from counterplay.files.places import within
    from counterplay.files.results import RESULT_FILE, result_text
    from counterplay.files.scenario import read_scenario
    from counterplay.files.writing import check_writable, write_atomically

    folder = out.expanduser() if out else Path("out", Path(scenario).stem.strip(". ") or "game")
    file, report = folder / RESULT_FILE, report or bool(formats)
    # With --json all else goes to standard error, even what the user's own models print.
    answer = sys.stdout
    with redirect_stdout(sys.stderr if as_json else answer):
        game = read_scenario(scenario, models)
        if no_audit:
            game = replace(game, solver=replace(game.solver, audit=False, feedback=False))
        check_writable(folder, [RESULT_FILE])
        if report:
            check_report_folder(folder)
        with within(scenario, ": "):
            result = _play(game, jobs, quiet, file)
        text = result_text(result)
        write_atomically(file, text)
        if as_json:
            print(text, end="", file=answer, flush=True)
        else:
            summarise(result.summary())
        say(f"Wrote {file}")
        if report:
            from counterplay.views.report import report as write_report

            say(f"Wrote {write_report(result, folder, formats=format_names(formats))}")


def _play(game: "GuardingGame", jobs: int | None, quiet: bool, file: Path) -> "Result":
    """Solve the game. On Ctrl-C keep the finished rounds, but never in place of an earlier result."""
    from counterplay.files.store import save
    from counterplay.games.results import Interrupted
    from counterplay.games.solve import solve

    try:
        return solve(game, jobs=jobs, on_round=None if quiet else lambda one: note(terminal.progress(one)))
    except Interrupted as stop:
        kept = save(stop.result, file.with_name("interrupted.json") if file.exists() else file)
        note(f"Interrupted. Wrote the finished rounds ({len(stop.result.rounds)}) to {kept}")
        raise typer.Exit(130) from None
