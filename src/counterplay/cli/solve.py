"""`counterplay solve`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from counterplay.cli.common import AsJson, Formats, ModelsFile, Scenario, format_names, note, say, summarise
from counterplay.cli.results import check_report_folder
from counterplay.views import terminal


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
    from counterplay.files.store import save
    from counterplay.files.writing import check_writable, write_atomically

    game = read_scenario(scenario, models)
    if no_audit:
        game = replace(game, solver=replace(game.solver, audit=False, feedback=False))
    folder = out.expanduser() if out else Path("out", Path(scenario).stem.strip(". ") or "game")
    file, report = folder / RESULT_FILE, report or bool(formats)
    check_writable(folder, [RESULT_FILE])
    if report:
        check_report_folder(folder)

    from counterplay.games.results import Interrupted
    from counterplay.games.solve import solve

    try:
        with within(scenario, ": "):
            result = solve(
                game, jobs=jobs, on_round=None if quiet else lambda one: note(terminal.progress(one))
            )
    except Interrupted as stop:
        kept = save(stop.result, folder / "interrupted.json" if file.exists() else file)
        note(f"Interrupted. Wrote the finished rounds ({len(stop.result.rounds)}) to {kept}")
        raise typer.Exit(130) from None
    text = result_text(result)
    write_atomically(file, text)
    if as_json:
        print(text, end="", flush=True)
    else:
        summarise(result.summary())
    tell = note if as_json else say
    tell(f"Wrote {file}")
    if report:
        from counterplay.views.report import report as write_report

        tell(f"Wrote {write_report(result, folder, formats=format_names(formats))}")
