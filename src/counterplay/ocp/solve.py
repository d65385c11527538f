"""Solve a one-player problem, from one guess after another."""

import itertools
import sys
import warnings
from dataclasses import replace

import numpy as np

from counterplay.core import checks, clock
from counterplay.core.threads import one_blas_thread
from counterplay.errors import CounterplayWarning, InputError
from counterplay.ocp import mesh_error
from counterplay.ocp.budget import Budget
from counterplay.ocp.cautions import cautions
from counterplay.ocp.exploration import explored
from counterplay.ocp.game_problem import GameProblem
from counterplay.ocp.guesses.detours import round_obstacles
from counterplay.ocp.guesses.given import resolving
from counterplay.ocp.guesses.sequences import initial_guesses
from counterplay.ocp.guesses.tuning import GUESSES
from counterplay.ocp.local import LocalSolution, better, finished
from counterplay.ocp.multistart import first_success
from counterplay.ocp.plan import Plan, best, unsolved
from counterplay.ocp.prepared import PreparedProblem
from counterplay.ocp.problem import Guess, Problem
from counterplay.ocp.settings import Derivatives, SolverSettings
from counterplay.ocp.transcription.tuning import MESH

_GRACE = 0.3  # seconds after the time limit, to fly the last step's plan


def optimize(
    problem: Problem,
    nodes: int | None = None,
    *,
    derivatives: Derivatives = "analytic",
    iterations: int | None = None,
    restarts: bool = True,
    starts: int | None = None,
    time_limit: float | None = None,
    progress: bool = True,
) -> Plan:
    """Find a locally optimal plan for one player.

    Args:
        problem: The optimal control problem. The solve starts from its `guess`, or else from a straight line.
        nodes: How many evenly spaced nodes the plan has. By default it has 30, and more where they are
            needed to bring the cost within 0.1%.
        derivatives: "analytic" traces the functions; "finite" takes differences.
        iterations: A limit on the solver's steps in all, over every guess and mesh. By default only those
            from each guess are limited.
        restarts: Whether to solve from any guess but the first: after a failure, and for a better optimum.
        starts: How many varied guesses to try for a better optimum. By default a few, where they are cheap
            and the problem has no guess of its own.
        time_limit: In seconds. The best plan so far is then returned, within a second.
        progress: Whether a long solve writes a line to standard error every five seconds.

    Returns:
        The best plan found. Read its `status` before its numbers.

    Example:
        >>> import counterplay as cp
        >>> cart = cp.Problem(
        ...     dynamics=lambda x, u, t: [x[1], u[0]],
        ...     start=[0, 0],
        ...     control_bounds=[(-1, 1)],
        ...     finish=lambda x, t: [x[0] - 50],
        ...     duration=(1, 30),
        ... )
        >>> plan = cp.optimize(cart)
        >>> plan.status, round(plan.duration, 3)
        ('optimal', 10.0)
    """
    if not isinstance(problem, Problem):
        raise InputError(f"found {type(problem).__name__}; expected a Problem", "problem")
    settings = SolverSettings(
        nodes=nodes,
        derivatives=derivatives,
        iterations=iterations,
        restarts=restarts,
        saddle_test=True,
        second_opinion=True,
        tracking=True,
    )
    if starts is not None:
        starts = checks.count(starts, "starts", 0, 100_000)
    seconds = clock.checked_limit(time_limit)
    budget = Budget(settings.iterations, _say if progress else None)
    try:
        with clock.limited(seconds, _GRACE), one_blas_thread():
            prepared = prepare(problem, settings)
            plan = solve_thoroughly(prepared, problem.guess, budget, starts)
            lines = list(cautions(prepared, plan, bool(budget.spent)))
    except clock.OutOfTime:
        clock.check()  # a caller's limit is for the caller to handle
        plan = replace(_so_far(problem, budget), iterations=budget.steps)
        lines = []
    for line in lines:
        warnings.warn(line, CounterplayWarning, stacklevel=2)
    return replace(
        plan,
        position=tuple(problem.position),
        state_labels=tuple(problem.states),
        control_labels=tuple(problem.controls),
    )


def _so_far(problem: Problem, budget: Budget) -> Plan:
    """The best plan that was flown; or else the last step's, or the start. It calls no function."""
    if budget.flown:
        plan = best(budget.flown)
        return replace(plan, status="feasible" if plan.feasible else "time_limit")
    plan = unsolved(problem.name, problem.plainest_start(), problem.control_bounds, np.max(problem.duration))
    model = budget.latest
    if model is None:
        return replace(plan, hold=problem.hold)
    points = model.mesh.points(model.variables)
    extension = model.transcription.problem.extension
    time = points[:, -1]
    state = points[:, : extension.own]
    return replace(
        plan,
        time=time,
        state=state,
        control=points[:, model.mesh.states : -1],
        rate=np.gradient(state, time, axis=0),
        hold=problem.hold,
        parameters={name: float(value) for name, value in extension.parameters_in(points[0]).items()},
    )


def prepare(problem: Problem, settings: SolverSettings) -> PreparedProblem:
    if isinstance(problem, GameProblem):
        return problem.prepare(settings)
    return PreparedProblem.of(problem, settings)


@np.errstate(all="ignore")
def solve_thoroughly(
    problem: PreparedProblem, guess: Guess | Plan | None, budget: Budget, starts: int | None
) -> Plan:
    """Find an optimum, look for a better one, and refine the mesh."""
    settings = problem.settings
    if settings.nodes is None and guess is not None:
        problem = resolving(problem, guess)
    guesses = itertools.islice(initial_guesses(problem, guess), None if settings.restarts else 1)
    plan, state = first_success(problem, guesses, budget)
    if state is None:
        return plan
    found = LocalSolution(plan, state)
    if settings.restarts:
        found = _past_obstacles(problem, found)
    if found.plan.status == "locally_infeasible" and settings.nodes is None:
        found = better(found, _on_finer_mesh(found))
    if not found.plan.feasible:
        return replace(found.plan, iterations=budget.steps)
    if starts or (starts is None and guess is None and settings.restarts):
        found = explored(problem, found, starts)
    return replace(_with_accurate_cost(found), iterations=budget.steps)


def _past_obstacles(problem: PreparedProblem, found: LocalSolution) -> LocalSolution:
    """A plan that is squeezed against an obstacle may have room on its other side."""
    budget = found.state.budget
    problem = replace(problem, first_samples=GUESSES.close_samples)
    for _ in range(GUESSES.detours):
        guesses = [] if found.plan.feasible or budget.spent else round_obstacles(problem, found.plan)
        if not guesses:
            break
        plan, state = first_success(problem, guesses, budget)
        if state is None or best([found.plan, plan]) is found.plan:
            break
        found = LocalSolution(plan, state)
    return found


def _on_finer_mesh(found: LocalSolution) -> LocalSolution | None:
    """What few nodes cannot do, more may. None unless they do."""
    state = found.state
    state.budget.task = "a finer mesh"
    for _ in range(MESH.finer_meshes):
        before = state.infeasibility
        model = mesh_error.divided(state.model)
        if model is None or model.mesh.nodes > MESH.most_nodes:
            return None
        found = finished(state.branch(model))
        state = found.state
        if found.plan.feasible:
            return found
        if state.infeasibility > before / 2:
            return None
    return None


def _with_accurate_cost(found: LocalSolution) -> Plan:
    """On a refined mesh if it needs one and may have one, and with the estimate of its error.

    A mesh that was ours to choose, and is not known to be nearly right, leaves the plan merely feasible.
    """
    explicit = found.state.model.transcription.problem.settings.nodes is not None
    estimate = (mesh_error.estimate if explicit else mesh_error.on_refined_mesh)(found.state)
    if estimate and estimate.state is not found.state:
        refined = finished(estimate.state)
        found = refined if refined.plan.feasible else found
    # The flight may have called for more samples, and what they add to the cost is an error of the mesh too.
    error = estimate._replace(state=found.state).error if estimate else None
    plan = replace(found.plan, cost_error=error)
    in_doubt = error > MESH.far_from_least if error is not None else not found.state.budget.spent
    if in_doubt and not explicit and plan.status == "optimal":
        return replace(plan, status="feasible")
    return plan


def _say(line: str) -> None:
    print(f"Solving: {line}", file=sys.stderr, flush=True)
