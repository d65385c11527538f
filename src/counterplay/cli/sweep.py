"""`counterplay sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from counterplay.cli.common import (
    Audit,
    Formats,
    ModelsFile,
    Quiet,
    format_names,
    note,
    output_folder,
    say,
    summarise,
)
from counterplay.errors import InputError
from counterplay.studies.built_in import STUDIES

if TYPE_CHECKING:
    from counterplay.studies.study import Study

_STUDY = f"A TOML file, a built-in scenario, or a built-in study: {' or '.join(STUDIES)}."


def sweep(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help=_STUDY)],
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUES", help="As above; repeat it for a grid.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write; out/<name>-sweep by default.")
    ] = None,
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="Of the random keys; 100 by default.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="S", help="Seeds the random keys.")] = 0,
    audit: Audit = None,
    jobs: Annotated[
        int | None,
        typer.Option(min=1, max=1024, metavar="N", help="Processes; one for each core by default."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    time_limit: Annotated[
        str, typer.Option(metavar="S", help='For one game: seconds, or as "5 min".')
    ] = "600",
    retry_failed: Annotated[bool, typer.Option("--retry-failed", help="Solve failed games again.")] = False,
    models: ModelsFile = None,
    formats: Formats = None,
    quiet: Quiet = False,
) -> None:
    """Solve many games, and write sweep.csv and figures/. The same command resumes.

    \b
    --vary asset.deadline=3,30,60
    --vary "pursuers.P1.position[0]=2..6 km step 0.5"
    --vary "pursuers.*.max_acceleration=6..12 G count 4"
    --vary "evader.velocity[1]=normal(0,100)" --draws 200
    --vary pursuers=1..6 --vary formation=ring,line --vary "spacing=500 ft"
    """
    from counterplay.studies import folder
    from counterplay.studies.sweep import sweep as run

    place, keys = output_folder(out, scenario, "-sweep"), _keys(vary or [])
    if not keys and scenario.lower() not in STUDIES:
        raise InputError(f"is missing; give KEY=VALUES, or a built-in study: {', '.join(STUDIES)}", "--vary")
    try:
        study = run(
            scenario, keys, out=place, draws=draws, seed=seed, audit=audit, models=models, jobs=jobs,
            scheduler=scheduler, time_limit=time_limit, retry_failed=retry_failed, progress=not quiet,
        )  # fmt: skip
    except KeyboardInterrupt:
        note(f"Interrupted. The finished games are kept in {place}; the same command resumes.")
        raise
    summarise(study.summary())
    say(f"Wrote {place / folder.TABLE_FILE}")
    draw(study, place, formats)
    if not quiet:
        note(f"To solve a row in full: counterplay solve {place} --game N")


def draw(study: "Study", place: Path, formats: Formats) -> None:
    from counterplay.views.study import write_pictures

    say(*(f"Wrote {file}" for file in write_pictures(study, place, format_names(formats))))


def _keys(options: list[str]) -> dict[str, str]:
    keys: dict[str, str] = {}
    for option in options:
        key, equals, values = (part.strip() for part in option.partition("="))
        if not key or not equals:
            raise InputError(
                f"found {option!r:.80}; expected KEY=VALUES, as in asset.deadline=3,30,60", "--vary"
            )
        if key in keys:
            raise InputError("is varied twice; put all its values in one list", key)
        keys[key] = values
    return keys
