"""The search for a plan that beats a policy, and the verdicts that rest on it."""

import json
from dataclasses import replace

import numpy as np
import pytest
from adversaries import against_pursuers

import counterplay as cp
from counterplay.guarding import solve
from counterplay.guarding.play.world import GuardingWorld
from counterplay.guarding.search.attacking import pilots_of
from counterplay.guarding.search.attempts import Attempts
from counterplay.guarding.search.cross_entropy import search
from counterplay.guarding.search.evader_attempts import EvaderAttempts
from counterplay.guarding.search.examination import examine
from counterplay.guarding.search.polish import polish
from counterplay.guarding.search.pursuer_attempts import PursuerAttempts
from counterplay.guarding.search.pushes import Pushes
from counterplay.simulate.pilots import Pilot


def guarded(start, speed=1.0, **more):
    """With equal speeds, the evader wins just when it is nearer to the goal by the capture radius."""
    return cp.GuardingGame(
        cp.Body("E", cp.SimpleMotion(1), [0, -6]),
        [cp.Body("P", cp.SimpleMotion(speed), start)],
        cp.Asset(position=[0, 0], deadline=9),
        capture_radius=1,
        evasion_radius=1.5,
        solver=cp.Settings(nodes=8, rounds=2),
        **more,
    )


def chase(t, x, others):
    return 100 * (others["E"] - x)


@pytest.fixture(scope="module")
def held():
    """A game that the pursuer is known to win, solved without the proofs that show it."""
    progress = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solve, "METHODS", (solve.by_rounds, solve.by_policy_search))
        return cp.solve(guarded([3, 1]), jobs=1, on_search=progress.append), progress


def test_a_policy_that_withstands_the_search_decides_an_open_game(held):
    result, progress = held
    [attack] = result.attacks
    assert (result.verdict.winner, result.verdict.strength, result.proof) == ("pursuers", "searched", None)
    assert attack.held and attack.flights > 20_000
    assert sum(one.stage.startswith("confirming") for one in progress) > 10
    assert np.all(np.diff([one.flights for one in progress]) > 0)
    assert not against_pursuers(result, games=40, period=0.05).arrived.any()


def test_a_keeper_that_cannot_stop_in_time_holds_by_flying_in_beside_the_evader():
    game = cp.GuardingGame(
        cp.Body("E", cp.PointMass(5, limit="norm"), [35, 263, 2, -8]),
        [cp.Body("P", cp.PointMass(7.6, limit="norm"), [84, -123, 15.4, 2.8])],
        cp.Asset(position=[0, 0], deadline=30),
        capture_radius=2,
        evasion_radius=6,
    )
    held = [
        cp.attack(game, {"P": cp.policies.KeepGoal(share=0.9, follow=follow)}, flights=2400, period=0.2).held
        for follow in (0.0, 0.4)
    ]
    assert held == [False, True]


def test_a_guard_post_with_little_time_to_spare_holds_when_it_is_sampled():
    game = cp.GuardingGame(
        cp.Body("E", cp.PointMass(5, limit="norm"), [125.01, 88.71, -16.14, -11.11]),
        [cp.Body("P", cp.PointMass(6.3194, limit="norm"), [-22.95, 38.43, 5.94, -3.35])],
        cp.Asset(position=[0, 0], deadline=6),
        capture_radius=2,
        evasion_radius=6,
    )
    result = cp.solve(game, jobs=1)
    assert result.proof.kind == "guard post" and result.proof.margin < 0.2
    assert cp.attack(game, result.strategy, flights=4000, period=0.05).held


def test_a_searched_strategy_is_saved_as_data_and_plays_the_same(held, tmp_path):
    result, _ = held
    loaded = cp.load(cp.save(result, tmp_path))
    assert str(loaded) == str(result)
    sight = (1.0, [2, 0], {"E": [0, -5]})
    assert loaded.strategy["P"](*sight) == pytest.approx(result.strategy["P"](*sight))
    run = cp.play(loaded.game, loaded.strategy | loaded.attacks[0].plans, period=loaded.attacks[0].run.period)
    assert run.duration == pytest.approx(result.attacks[0].run.duration, abs=1e-3)


@pytest.mark.parametrize(
    "entry", [{"kind": "dodge"}, {"kind": "os.system"}, {"kind": "keep_goal", "share": -1}]
)
def test_a_saved_policy_that_does_not_fit_is_refused(held, tmp_path, entry):
    file = cp.save(held[0], tmp_path)
    document = json.loads(file.read_text(encoding="utf-8")) | {"strategy": {"P": entry}}
    file.write_text(json.dumps(document), encoding="utf-8")
    with pytest.raises(cp.InputError, match=r"strategy\.P"):
        cp.load(file)


def test_an_undecided_game_says_what_beat_each_side(solved, tmp_path):
    result = cp.load(cp.save(solved("undecided"), tmp_path))
    assert result.verdict.winner == "undecided"
    assert [(one.side, one.held) for one in result.attacks] == [("pursuers", False), ("evader", False)]
    assert (result.reacting_winner, result.strategy, str(result).count("The search beat")) == (
        "undecided",
        {},
        2,
    )
    attack = result.attacks[0]
    assert cp.play(result.game, attack.strategy | attack.plans, period=attack.run.period).winner == "evader"


def test_no_audit_skips_the_search():
    game = cp.load("undecided")
    game = replace(game, solver=cp.Settings(nodes=8, rounds=1, audit=False))
    assert cp.solve(game, jobs=1).attacks == ()
    with pytest.raises(cp.InputError, match="react: needs the audit"):
        cp.solve(game, react=True)


def test_ctrl_c_in_the_search_keeps_the_rounds():
    def stop(progress):
        raise KeyboardInterrupt

    with pytest.raises(cp.Interrupted) as caught:
        cp.solve(replace(cp.load("undecided"), solver=cp.Settings(nodes=8, rounds=1)), jobs=1, on_search=stop)
    assert len(caught.value.result.rounds) == 1


def test_the_search_beats_pure_pursuit_in_a_game_that_the_pursuer_should_win():
    game = replace(guarded([5, -3]), capture_radius=0.2, evasion_radius=0.2)
    attack = cp.attack(game, {"P": chase}, flights=300, period=0.2)
    assert not attack.held
    assert cp.play(game, {"P": chase, **attack.plans}, period=0.2).winner == "evader"
    assert cp.attack(game, {"P": "keep_goal"}, flights=300, period=0.2).held


@pytest.mark.parametrize(("start", "holds"), [([0, 9], True), ([4, -1], False)])
def test_an_evaders_policy_holds_just_where_the_closed_form_lets_it(start, holds):
    attack = cp.attack(guarded(start), {"E": "dodge"}, flights=300, period=0.2)
    assert (attack.side, attack.held) == ("evader", holds)
    if holds:  # they end 5 m and 1 m + 4 m from where they began
        assert attack.margin == pytest.approx(4, abs=0.1)


def test_a_hold_is_doubted_if_the_searchs_evader_cannot_arrive_at_all():
    game = replace(guarded([3, 1]), asset=cp.Asset(position=[0, 0], deadline=1))
    with pytest.warns(cp.CounterplayWarning, match="shows nothing"):
        cp.attack(game, {"P": "keep_goal"}, flights=50, period=0.2)


@pytest.mark.parametrize("strategy", [{}, {"E": "dodge", "P": "pn"}, {"P": "replan"}])
def test_only_one_sides_quick_policies_can_be_attacked(strategy):
    with pytest.raises(cp.InputError, match="strategy"):
        cp.attack(guarded([3, 1]), strategy)


@pytest.mark.parametrize(
    ("start", "held", "searched"), [(5, True, True), (5.95, True, False), (6.05, False, False)]
)
def test_a_thin_hold_earns_no_verdict(start, held, searched):
    """The evader has just time to run straight in, and the guard parks `start - 5` from where it enters."""
    world = GuardingWorld(replace(guarded([0, start - 2]), asset=cp.Asset(position=[0, 0], deadline=5.01)))
    attack = examine(
        world, {"P": cp.play(world.game, {"E": "coast", "P": downward}).plans["P"]}, flights=1000
    )
    assert (attack.held, attack.searched) == (held, searched)
    if held and not searched:
        assert "% of the capture radius to spare" in attack.summary()[-1]


def downward(t, x, others):
    return [0, -1 * (t < 4 - 1e-9)]


@pytest.mark.parametrize("limit", ["norm", "box"])
def test_projected_pushes_arrive_when_they_are_due(limit):
    evader = cp.Body("E", cp.PointMass(5, limit=limit), [100, 40, -3, 6])
    asset = cp.Asset(position=[0, 0], velocity=[1, 0], deadline=30)
    world = GuardingWorld(
        cp.GuardingGame(evader, [cp.Body("P", cp.SimpleMotion(1), [900, 0])], asset, capture_radius=2)
    )
    pushes = Pushes(world, 0.2)
    parameters = np.random.default_rng(0).normal(size=(40, pushes.size))
    parameters[:, 0] = np.linspace(8, 12, 40)
    plans = pushes.plans(parameters, {"P": Pilot()}, 0.2)
    due = world.time_scale * np.exp(parameters[:, 0] / 10)
    assert np.all([plan.duration for plan in plans] <= due)
    assert np.median(due - [plan.duration for plan in plans]) < 0.3


def test_the_polish_is_quiet_and_repeatable_and_gains_on_the_search(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    game = cp.GuardingGame(
        cp.Body("E", cp.PointMass(5, limit="norm"), [35, 263, 2, -8]),
        [cp.Body("P", cp.PointMass(7.6, limit="norm"), [84, -123, 15.4, 2.8])],
        cp.Asset(position=[0, 0], deadline=14),
        capture_radius=2,
    )
    world = GuardingWorld(game)
    defence = pilots_of(world, {"P": cp.policies.Cover()}, 0.2)
    found = search(EvaderAttempts(world, 0.2), defence, 1200, 0)
    first, second = (polish(found, defence, 0.2, 2000, 1, lambda flights: None) for _ in range(2))
    assert first.scores[0] == second.scores[0] > found.scores[0] > 0
    assert (tuple(capsys.readouterr()), list(tmp_path.iterdir())) == (("", ""), [])


def test_a_win_whose_plan_is_captured_is_set_apart_in_the_result_and_its_file(solved, tmp_path):
    result = solved("paper-1")
    file = cp.save(result, tmp_path)
    document = json.loads(file.read_text(encoding="utf-8"))
    assert (document["verdict"]["winner"], document.pop("plan_captured")) == ("evader", True)
    file.write_text(json.dumps(document), encoding="utf-8")
    assert cp.load(file).plan_captured
    assert not replace(result, counter=None).plan_captured

    # A guidance law's capture counts only where there is no limit that it may have broken.
    guided = replace(result, counter=None, guidance=(replace(result.guidance[0], captured=True),))
    free = [cp.Body("P1", cp.SimpleMotion(1), [0, 1])]
    assert not guided.plan_captured
    assert replace(guided, game=replace(guarded([0, 1]), pursuers=free)).plan_captured


def test_the_pursuers_search_follows_a_delay_that_no_pass_rewards():
    class Decoyed(PursuerAttempts):
        """The closest pass depends on one parameter. Only the others delay the evader, at last for good."""

        def pilots(self, parameters):
            return {"parameters": parameters}

        def score(self, pilots, count, **options):
            first, *others = pilots["parameters"].T
            delay = np.mean(others, axis=0)
            return np.where(delay > 1.2, 2.0, 0.7 / (1 + first**2)), self.horizon * (0.5 + delay / 4)

    class Undelaying(Decoyed):
        merits = Attempts.merits

    world = GuardingWorld(cp.load("undecided"))
    found = [search(kind(world, world.search_period), dict, 8000, 0) for kind in (Decoyed, Undelaying)]
    assert [one.wins for one in found] == [True, False]
