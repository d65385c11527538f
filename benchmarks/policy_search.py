"""Switch off each heuristic of the search for a policy in turn, and see which cases need it.

python benchmarks/policy_search.py attack|selection [--without HEURISTIC ...|each] [--seeds 0 1 ...]

`attack` counts the flights that beat policies which can only just be beaten. `selection` seeks a policy in
games where the first candidate falls. A heuristic is switched off by a tuning number, or by holding a setting
of the attempts' control law.
"""

import argparse
import contextlib
import math
import time
from unittest import mock

import numpy as np
import search_games as games

from counterplay.guarding.play.world import GuardingWorld
from counterplay.guarding.policies.policies import QUICK_POLICIES
from counterplay.guarding.search import examination, selection
from counterplay.guarding.search.attacking import pilots_of
from counterplay.guarding.search.attempts import Attempts
from counterplay.guarding.search.cross_entropy import search
from counterplay.guarding.search.evader_attempts import EvaderAttempts
from counterplay.guarding.search.pursuer_attempts import PursuerAttempts
from counterplay.guarding.search.tuning import TUNING

MOST_FLIGHTS = 8_000

BEATABLE = [
    (games.drones, 1, 1.7, "cover"),
    (games.drones, 3, 0.887, "keep_goal"),
    (games.drones, 4, 1.01, "meet_path"),
    (games.midway, 2, 1.2, "meet_path"),
    (games.boxed, 3, 0.562, "cover"),
    (games.cars, 1, 0.746, "keep_goal"),
    (games.cars, 2, 1.05, "meet_path"),
    (games.cars, 3, 0.714, "keep_goal"),
    (games.rim, 1, 1.17, "cover"),
    (games.rim, 2, 0.849, "keep_goal"),
    (games.walled, 4, 0.849, "keep_goal"),
    (games.grounded, 1, 1.3, "cover"),
    (games.drones, 5, 0.613, "time_run"),
    (games.cars, 5, 1.37, "dodge"),
    (games.rim, 6, 0.3, "dodge"),
    (games.head_on, 3, 1.0, "dodge"),
]

OPEN = {
    "pair": games.point_masses(
        [4.7, -268.39, -4.55, 16.65],
        (6.23, [22.95, -80.81, 25.99, 2.27]),
        (4.764, [-20.88, -42.35, -9.09, -8.6]),
    ),
    "rushed pair": games.point_masses(
        [87.93, -128.95, -26.82, 30.59],
        (7.017, [15.26, -18.74, 10.41, -11.38]),
        (7.445, [54.27, 16.5, 11.81, 12.66]),
    ),
    "car": games.dubins_cars((1, 3.459, [0.27, -15.33, 1.22]), (1.432, 2.083, [1.94, 4.91, -2.25])),
    "car and bystander": games.dubins_cars(
        (1, 2.767, [-18.7, 9.88, -0.86]), (1.49, 2.371, [1.89, -8.69, -2.19]), (0.5, 3, [30, 30, 0])
    ),
    "slow car": games.dubins_cars((1, 3.026, [-22.19, 4.17, 0.16]), (1.033, 2.683, [6.07, 7.05, 2.8])),
}


def tuned(**numbers):
    return mock.patch.dict(vars(TUNING), numbers)


def held(side, **values):
    """Every attempt of one side has these values of its settings."""
    usual = side.settings

    def settings(self, drawn):
        found = usual(self, drawn)
        return found | {key: np.full_like(found[key], value) for key, value in values.items()}

    return of_side(side, "settings", settings)


def of_side(side, name, method):
    patch = mock.patch.object(side, name, method)
    patch.against = side.against
    return patch


ATTACK = {
    "islands": tuned(islands=1, island=800, elite=40),
    "homes": mock.patch.object(EvaderAttempts, "homes", Attempts.homes),
    "restarts": tuned(patience=math.inf),
    "memory": tuned(memory=0.0),
    "stragglers": tuned(stragglers=0.0),
    "patient_generations": tuned(patient_every=10**9),
    "floors": mock.patch.object(EvaderAttempts, "_ceiling", Attempts._ceiling),
    "dropping": tuned(flying_on=math.inf),
    "depth": tuned(depth=1.0),
    "doubt": tuned(doubt=1.0),
    "weaves": held(EvaderAttempts, arrival=0),
    "aim": held(EvaderAttempts, aim=0),
    "dodging": held(EvaderAttempts, nerve=math.inf),
    "bend": held(EvaderAttempts, bend=0),
    "pushes": held(EvaderAttempts, push_ends=0),
    "daring": held(EvaderAttempts, daring=0),
    "holding_up": of_side(PursuerAttempts, "merits", Attempts.merits),
    "pursuer_pushes": held(PursuerAttempts, push_ends=0),
    "pursuer_daring": held(PursuerAttempts, daring=0),
    "pursuer_covering": held(PursuerAttempts, covers=0),
    "pursuer_defending": held(PursuerAttempts, covers=1),
}
SELECTION = {
    "counterexamples": tuned(counterexamples=0),
    "covers": tuned(covers=0),
}


def flights_to_beat(family, seed, strength, kind, seeds):
    """For each seed of the search; infinite where the policy holds."""
    world = GuardingWorld(family(seed, strength))
    policy = QUICK_POLICIES[kind]()
    evades = policy.side == "evader"
    attempts = (PursuerAttempts if evades else EvaderAttempts)(world, world.search_period)
    strategy = dict.fromkeys([world.evader] if evades else world.pursuers, policy)
    found = [
        search(attempts, pilots_of(world, strategy, attempts.period), MOST_FLIGHTS, one) for one in seeds
    ]
    return [one.flights if one.wins else math.inf for one in found]


def attack(heuristics, seeds):
    usual = {}
    for heuristic in [None, *heuristics]:
        patch = ATTACK.get(heuristic, contextlib.nullcontext())
        side = getattr(patch, "against", None)
        cases = [case for case in BEATABLE if side in (None, QUICK_POLICIES[case[-1]].side)]
        began = time.process_time()
        with patch:
            found = {case: flights_to_beat(*case, seeds) for case in cases}
        usual = usual or found
        spent = {
            case: [np.minimum(one[case], MOST_FLIGHTS).sum() for one in (usual, found)] for case in cases
        }
        missed = [np.isinf([one[case] for case in cases]).sum() for one in (usual, found)]
        before, after = np.sum(list(spent.values()), axis=0)
        print(
            f"Without {heuristic or 'nothing'}:",
            f"{missed[1]} misses for {missed[0]} in {len(cases) * len(seeds)},",
            f"{after / before:.2f} times the flights, {time.process_time() - began:.0f} s",
        )
        for case, (before, after) in spent.items():
            if not heuristic or not 1 / 2 < after / before < 2:
                print(f"  {case[0].__name__} {case[1]}, {case[-1]}: {found[case]}", flush=True)


class Remembering(examination.Examiner):
    """Takes a hold as known once one short search has confirmed it, as holds take most of the time."""

    def __init__(self, holds):
        super().__init__("pursuers")
        self.holds = holds

    def examined(self, candidate, picked):
        if candidate.team not in self.holds:
            before = self.progress
            with mock.patch.object(
                examination, "_STAGES", [examination._Stage("", TUNING.short_share, led=True)]
            ):
                candidate = super().examined(candidate, picked)
            if candidate.score <= TUNING.thin:
                self.holds.append(candidate.team)
                self.progress = before
        return candidate


def select(heuristics):
    holds = {name: [] for name in OPEN}
    for heuristic in [None, *heuristics]:
        print(f"Without {heuristic or 'nothing'}:")
        for name, game in OPEN.items():
            began = time.process_time()
            with SELECTION.get(heuristic, contextlib.nullcontext()):
                seeker = selection.Selection(GuardingWorld(game), "pursuers", [])
                seeker._examiner = Remembering(holds[name])
                found = seeker._best_candidate()
            outcome = (
                "LOST" if found.score > TUNING.thin else " and ".join(one.kind for one in found.team.values())
            )
            flights = seeker._examiner.progress.flights
            seconds = time.process_time() - began
            print(f"  {name}: {outcome} after {flights:,} flights, {seconds:.1f} s", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["attack", "selection"])
    parser.add_argument("--without", nargs="+", default=[], choices=[*ATTACK, *SELECTION, "each"])
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2], help="of the searches in `attack`")
    arguments = parser.parse_args()
    known = ATTACK if arguments.part == "attack" else SELECTION
    chosen = [name for name in known if name in arguments.without or "each" in arguments.without]
    if arguments.part == "attack":
        attack(chosen, arguments.seeds)
    else:
        select(chosen)
