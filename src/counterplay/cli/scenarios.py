"""`counterplay scenarios`, `check` and `schema`, which help to write a scenario."""

import json
from typing import Annotated

import typer

from counterplay.cli.common import ModelsFile, Scenario, say
from counterplay.games.wording import figure
from counterplay.models.units import UNITS
from counterplay.views import terminal


def scenarios(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The scenario to print.")] = None,
) -> None:
    """List the built-in scenarios, or print one to start from."""
    from counterplay.files.catalogue import built_in, description

    paths = built_in()
    if name is None:
        say(*terminal.table([(key, description(path)) for key, path in paths.items()]))
        return
    if (key := name.lower().removesuffix(".toml")) not in paths:
        from counterplay.models import checks

        checks.choice(name, "scenario", paths)
    typer.echo(paths[key].read_bytes(), nl=False)


def check(scenario: Scenario, models: ModelsFile = None) -> None:
    """Validate a scenario, and see whether it is well posed.

    A game is well posed, in the paper's sense, if each player intercepts its target under
    proportional navigation (PN) with ratio 3.
    """
    from counterplay.files.places import within
    from counterplay.files.scenario import read_scenario

    game = read_scenario(scenario, models)

    from counterplay.games import posed

    with within(scenario, ": "):
        flights = posed.check(game)
    rows = [("Player", "Target", "Closest", "At", "Under PN, ratio 3")]
    for one in flights:
        if one.closest is None or one.time is None:
            rows.append((one.name, one.target, "-", "-", "its model cannot fly a guidance law"))
        else:
            closest, time = f"{figure(one.closest)} {UNITS[game.units].length}", f"{figure(one.time)} s"
            rows.append((one.name, one.target, closest, time, "intercepts" if one.intercepts else "misses"))
    say(f"{scenario} is a valid scenario.", *terminal.table(rows))
    if all(one.intercepts for one in flights):
        say("The game is well posed: every player intercepts its target.")
    else:
        say("Not every player is shown to intercept its target. The game can still be solved.")


def schema() -> None:
    """Print the JSON Schema of a scenario, for editors."""
    from counterplay.files.keys import json_schema

    print(json.dumps(json_schema(), indent=2))
