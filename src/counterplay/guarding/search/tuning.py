"""The numbers of the search for a policy. The cases named here are in `benchmarks/policy_search.py`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchTuning:
    """Times are in the game's time scale, and commands in shares of the body's authority.

    The size of a setting is that which it has when its parameter is one.
    """

    # What a strategy must withstand
    flights: int = 20_000  # to be called searched; docs/verdicts.md measures what that is worth
    short_share: float = 0.24  # of those: six generations of all the islands, which refine known attempts
    competence_flights: int = 2_400  # in which the attempts must win a game that is known to be easy
    narrow: float = 0.7  # a strategy against which an attempt scores this much often falls to a later search

    # A hold is thin if an attempt scores over this. The polish gains up to 0.07 in `drones`, so one from
    # other starts may gain as much again.
    thin: float = 0.9
    longest: int = 4_000  # samples in an attempt, which bounds a search's time however far the deadline

    # The cross-entropy method
    islands: int = 16  # with only one, `drones 3` takes twice the flights
    island: int = 50  # flights; so a generation has 800, and a smaller batch takes nearly as long
    generations: int = 6  # a short search has fewer islands, so that each has this many in which to improve
    elite: int = 8  # about a sixth of an island, and enough to take a spread from
    memory: float = 0.3  # the share of its last spread that an island keeps, lest it narrow too soon
    lead_spread: float = 0.4  # about a known attempt, so that most of its parameters keep their signs
    patience: int = 5  # idle generations before an island restarts, as it would else waste a long search
    progress: float = 2e-3  # in score; an island that gains less could not close a hundredth of a radius
    # Among walls, a step costs nearly as much for a few flights as for hundreds. So this last share of the
    # evader's attempts is not waited for.
    stragglers: float = 0.1
    patient_every: int = 4  # one generation in so many does wait for them, as a late arrival may win
    kept: int = 16  # of the best attempts, which are flown again before the polish picks its starts
    apart: float = (
        0.02  # the share by which their times of arrival differ, as each time has its own best feint
    )

    # The polish
    starts: int = 4  # a later arrival that scores less at first may gain more
    population: int = 100  # of each; a smaller batch takes nearly as long
    first_step: float = 0.15  # in the parameters; at 0.3 a run needs twenty generations to regain its start
    lap: int = 10  # generations, over which a run's pace is measured
    hope: float = 5  # laps at that pace that must bring it to a win; the pace usually halves with each
    likeness: float = 0.5  # the share of the best score that its copy as pushes must keep, or it is of no use

    # Scoring
    # An evader flies on through a capture, unless a pursuer comes within this share of the capture radius.
    # Else a near escape scores as a hopeless one, and `drones 3` is never beaten.
    depth: float = 0.1
    # For so long its batch waits for it. In the paper's game, the flight to the asset can take twenty times
    # as long as the capture.
    flying_on: float = 1.0
    shortfall: float = 0.1  # the weight of the logarithm of a miss of the asset, which keeps that below one

    # Both sides' attempts
    push_time: float = 0.25  # the size of a push's length, so that several fit on the way in
    daring: float = 0.5  # the parameter above which an attempt brakes for no wall, so that it may skim one

    # The evader's attempts
    pushes: int = 4  # without any, more wins are missed
    homes: int = 4  # one island in so many keeps to runs, and the rest to weaves, which find `drones 3`
    home_offset: float = 3.0  # in standard deviations, so that an island seldom strays to the other kind
    home_score: float = 1.8  # the weaving islands share out the times of arrival up to this standard score
    soonest: float = 0.5  # the earliest time of arrival, as the time scale is only an estimate
    times: int = 500  # from then to the horizon: about 1% apart, as a window of arrival can be that narrow
    doubt: float = 0.01  # the weight of a time that looks out of reach; at 1, `drones 3` is sometimes missed
    knots: int = 5  # of a weave: enough to feint one way, and then the other
    weave: float = 0.6  # the size of a knot, so that about one in five is at the limit
    on_time: float = 0.98  # the most that a weave lets its arrival need; the rest corrects for the sampling
    weave_radius: float = 0.995  # of the goal's: a narrow win enters at the very rim
    aim: float = 0.6  # its size, in radii of the goal; without it, `rim 1` takes over three times the flights
    # The least berth, and its size, in capture radii. Without dodging, `drones 4` is never beaten.
    berth: tuple[float, float] = (1.05, 0.5)
    bend: float = 0.4  # the size of a run's bend; without it, `rim 2` takes twice the flights
    bend_time: float = 0.22  # the usual time to go at which a bend ends, so that the run can still arrive

    # The evader's attempts as constant pushes
    pieces: int = 14  # the last few are then a sample long
    crowding: float = 3  # the power by which they shorten, as a late push is seen too late to be answered
    lateness_size: float = 0.1  # in the logarithm of the time of arrival: a first step is about `apart`
    projections: int = 12  # Newton steps, each of at most the limit; feedback makes up for what they leave
    ridge: float = 1e-3  # keeps such a step finite when every push is at the limit

    # The pursuers' attempts
    pursuer_pushes: int = 2  # without any, `cars 5` is never beaten
    pursuer_push: float = 0.5  # their size and length against the evader's, as a pursuer has a post to reach
    setting_spread: float = 1 / 3  # of a setting's sampled range, so that some attempts go beyond that

    # The selection of a strategy
    carriers: int = 6  # the pursuers nearest to the asset, which are tried; each more slows every flight
    covers: int = 30  # sampled teams with a caution, and as many without; `pair` is lost without them
    evaders: int = 24  # of each kind, which has only two or three settings
    counterexamples: int = 3  # kept from each search that wins; `rushed pair` is lost without them
    lateness: float = 1.2  # one is flown for at most so many times as long as it took, as it may never end
    near_misses: int = 3  # candidates that hold thinly or fall late, each of which costs as much as a hold
    searches: int = 8  # on the candidates of one group, which bounds the time of an undecided game
    samples: int = 1_200  # to the horizon, in all those together; so a long game gets fewer, but two at least


TUNING = SearchTuning()
