"""Differential games by iterative best response and sequential convex programming.

The public names load on first use, so that the command starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

# `optimize` names both a folder and a function. Python binds a folder to its name only when it first
# loads, so load it now and drop the binding.
importlib.import_module("counterplay.optimize")
globals().pop("optimize", None)

_HOMES = {
    "errors": ["CounterplayWarning", "InputError"],
    "models.atmosphere": ["atmosphere"],
    "models.model": ["Model"],
    "models.shapes": ["Box", "Plane", "Polytope", "Sphere"],
    "models.table": ["Table"],
    "models.vehicles": ["DubinsCar", "PointMass", "RelativeOrbit", "SimpleMotion"],
    "optimize.plan": ["Plan"],
    "optimize.problem": ["Guess", "Problem"],
    "optimize.solve": ["optimize"],
    "games.guarding": ["Asset", "Body", "GuardingGame", "Settings", "Zone"],
    "games.results": ["GameResult", "Interrupted", "Result"],
    "games.solve": ["solve"],
    "games.nash.game": ["Game", "Player"],
    "games.nash.search": ["equilibria"],
    "games.trial": ["fly"],
    "studies.monte_carlo": ["monte_carlo"],
    "studies.study": ["Study", "load_study"],
    "studies.sweep": ["sweep"],
    "views.study": ["plot_study"],
    "views.report": ["report"],
    "files.exports": ["export"],
    "files.store": ["load", "save"],
    "files.tables": ["load_table"],
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_MODULES)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'counterplay' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"counterplay.{_MODULES[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return __all__
