"""`counterplay solve`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from counterplay.cli.common import (
    AsJson,
    Audit,
    Formats,
    ModelsFile,
    Quiet,
    Scenario,
    format_names,
    note,
    output_folder,
    say,
    summarise,
)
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
    audit: Audit = None,
    number: Annotated[
        int | None, typer.Option("--game", metavar="N", help="SCENARIO is a sweep's folder; solve this row.")
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Solve a game, say who wins, and write result.json."""
    from counterplay.files.places import within
    from counterplay.files.results import RESULT_FILE, result_text
    from counterplay.files.scenario import with_audit
    from counterplay.files.writing import check_writable, write_atomically

    report = report or bool(formats)
    # With --json all else goes to standard error, even what the user's own models print.
    answer = sys.stdout
    with redirect_stdout(sys.stderr if as_json else answer):
        game, folder = _read(scenario, number, models, out)
        game, file = with_audit(game, audit), folder / RESULT_FILE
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


def _read(
    scenario: str, number: int | None, models: Path | None, out: Path | None
) -> tuple["GuardingGame", Path]:
    """The game, and the folder for its result."""
    if number is None:
        from counterplay.files.scenario import read_scenario

        return read_scenario(scenario, models), output_folder(out, scenario)

    from counterplay.studies.folder import study_folder
    from counterplay.studies.study import load_study

    game = load_study(scenario, models).game(number)
    return game, output_folder(out or study_folder(scenario) / f"game-{number}", scenario)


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
