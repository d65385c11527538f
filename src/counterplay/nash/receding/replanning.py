"""Receding-horizon play as a policy, and the run of a general game in which any players follow it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from counterplay.core import checks
from counterplay.core.arrays import Array
from counterplay.core.threads import one_blas_thread
from counterplay.errors import InputError
from counterplay.nash.feedback.solve import check_feedback
from counterplay.nash.game import Game
from counterplay.nash.joint import why_not_jointly
from counterplay.nash.options import Information, Options
from counterplay.nash.prepared import PreparedGame, layouts_of
from counterplay.nash.receding import scoring
from counterplay.nash.receding.planners import Expectation, FeedbackPlanner, MpcSettings, OpenLoopPlanner
from counterplay.nash.receding.run import GameRun, GameStep
from counterplay.nash.receding.tuning import TUNING
from counterplay.nash.receding.world import GameWorld, Replanner
from counterplay.ocp.plan import Plan
from counterplay.simulate.pilots import Pilot, Schedule, Sight
from counterplay.simulate.play import Setup
from counterplay.simulate.policy import World, misfit


@dataclass(frozen=True, kw_only=True)
class RecedingHorizon(Replanner):
    """Solve the game again at each sample, and fly the beginning of the answer. `cp.play` has the fields."""

    batched = False
    margin: float = 0.0
    expect: Expectation = "selfish"
    information: Information = "open_loop"
    test: bool = False
    nodes: int | None = None

    def __post_init__(self) -> None:
        checks.settle(self, margin=checks.number(self.margin, "margin", least=0))
        checks.choice(self.expect, "expect", ("selfish", "equilibrium", "coasting"))
        Options(nodes=self.nodes, information=self.information, test=self.test)
        if self.information == "feedback" and self.expect == "coasting":
            raise InputError('information="feedback" expects every player to follow its policy', "expect")

    def pilot(self, world: World, name: str, period: float) -> Pilot:
        """For a player who replans while nobody else does."""
        if not isinstance(world, GameWorld):
            raise misfit(name, "RecedingHorizon is a policy for a general game")
        return RecedingPilot(name, SharedPlanner(self.mpc(world, (name,), period), (name,)))

    def describe(self) -> str:
        return "replans"

    def mpc(self, world: GameWorld, replanners: tuple[str, ...], period: float) -> MpcSettings:
        """What these players solve at each sample."""
        game = world.game
        feedback = self.information == "feedback"
        nodes = self.nodes or (TUNING.feedback_nodes if feedback else TUNING.nodes)
        given = {"nodes": nodes, "information": self.information, "test": self.test}
        options = Options.of(game, given if feedback else given | {"moves": "joint"})
        if feedback:
            check_feedback(game)
        if world.horizon and len({game.duration_of(name) for name in game.players}) == 1:
            game = replace(game, duration=world.horizon)
        if self.margin:
            game = _with_margin(game, self.margin)
        prepared = PreparedGame.of(game, options)
        if obstacle := why_not_jointly(game, prepared):
            raise InputError(f"replanning {obstacle}; give every player a plan or a policy", "policies")
        return MpcSettings(prepared, options, replanners, self.expect, period, world.horizon is not None)


class SharedPlanner:
    """Solves once at each sample, for `players` who see the same states."""

    def __init__(
        self,
        mpc: MpcSettings,
        players: tuple[str, ...],
        on_step: Callable[[GameStep], object] = lambda step: None,
    ) -> None:
        self.everyone: Sequence[str] = list(mpc.game.players)
        self._planner = (
            FeedbackPlanner(mpc) if mpc.options.information == "feedback" else OpenLoopPlanner(mpc)
        )
        self._players = players
        self._on_step = on_step
        self._step: GameStep | None = None

    def plan(self, name: str, time: float, states: Mapping[str, Array]) -> Plan:
        if self._step is None or self._step.time != time:
            with one_blas_thread():
                self._step = self._planner.step(time, states, self._players)
            self._on_step(self._step)
        return self._step.plans[name]


class RecedingPilot(Pilot):
    """Flies the beginning of its latest plan. It serves one flight."""

    def __init__(self, name: str, planner: SharedPlanner) -> None:
        self._name = name
        self._planner = planner

    def decide(self, sight: Sight) -> float:
        # Where all drive one state, no others are in sight and that state is everyone's.
        states = {name: sight.others.get(name, sight.x)[0].copy() for name in self._planner.everyone}
        plan = self._planner.plan(self._name, sight.time, states)
        self.schedule = Schedule(plan.time + sight.time, plan.control)
        return 0.0


def play_once(world: GameWorld, setup: Setup, on_step: Callable[[GameStep], object] | None = None) -> GameRun:
    """One run. `on_step` is called with each solve."""
    steps: list[GameStep] = []

    def record(step: GameStep) -> None:
        steps.append(step)
        if on_step:
            on_step(step)

    game = world.game
    policies, period, conditions = setup
    plans, warnings = world.fly(policies, sharing_solves(world, setup, record), period, conditions)
    passes = scoring.passes(game, plans)
    return GameRun(
        duration=max(plan.duration for plan in plans.values()),
        plans=scoring.scored(game, world.players, plans, passes),
        policies=setup.phrases(),
        steps=tuple(steps),
        closest=min(passes, key=lambda one: one.distance, default=None),
        layouts=layouts_of(game),
        min_distance=game.min_distance,
        period=period,
        horizon=world.horizon,
        seed=conditions.seed,
        warnings=warnings,
        delays=dict(conditions.delays),
        noisy=bool(conditions.noise),
        disturbed=tuple(name for name, one in world.costs.items() if one.body in conditions.disturbances),
    )


def sharing_solves(world: GameWorld, setup: Setup, on_step: Callable[[GameStep], object]) -> dict[str, Pilot]:
    """Those who replan share each solve, unless a delay or noise makes each see something else."""
    replanning = {name: one for name, one in setup.policies.items() if isinstance(one, RecedingHorizon)}
    others = {name: one for name, one in setup.policies.items() if name not in replanning}
    pilots = setup._replace(policies=others).pilots(world)
    if names := tuple(replanning):
        mpc = replanning[names[0]].mpc(world, names, setup.period)
        apart = setup.conditions.noise or any(name in setup.conditions.delays for name in names)
        for group in [(name,) for name in names] if apart else [names]:
            planner = SharedPlanner(mpc, group, on_step)
            pilots |= {name: RecedingPilot(name, planner) for name in group}
    return {name: pilots[name] for name in setup.policies}


def _with_margin(game: Game, margin: float) -> Game:
    if not game.min_distance:
        raise InputError("is added to min_distance, but the game has none", "margin")
    try:
        return replace(game, min_distance=game.min_distance + margin)
    except InputError as error:
        raise InputError(f"makes min_distance too large: {error.cause}", "margin") from None
