"""Pictures and words agree with the verdict, and show what its proof rests on."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import counterplay as cp
from counterplay.views import style
from counterplay.views.adapters import view_of
from counterplay.views.page import page as page_text

ISAACS = cp.load("isaacs")


def with_speed(speed, **changes):
    return replace(ISAACS, evader=replace(ISAACS.evader, model=cp.SimpleMotion(speed)), **changes)


@pytest.fixture(scope="module")
def held():
    return cp.solve(with_speed(0.25, capture_radius=5e-4))


def keys(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def outline(figure):
    return figure.axes[0].collections[-1].get_paths()[0].vertices


def test_a_defence_is_drawn_up_to_the_capture_within_the_apollonius_circle(held):
    figure = cp.figures.paths(held, Figure())
    evader, pursuer = np.array([body.start for body in ISAACS.bodies])
    rim = outline(figure)
    assert np.linalg.norm(rim - pursuer, axis=1) == pytest.approx(
        4 * np.linalg.norm(rim - evader, axis=1), 1e-3
    )
    ends = [line.get_xydata()[-1] for line in figure.axes[0].lines if len(line.get_xdata()) > 2]
    assert ends[0] == pytest.approx(ends[1], abs=1e-3)
    assert {"E's evasion space", "E's nearest point"} < set(keys(figure))
    assert any(key.startswith("capture, at") for key in keys(cp.figures.strategy(held, Figure())))


def test_a_safe_plan_is_drawn_with_the_reach_bound(solved):
    result = solved("isaacs")
    figure = cp.figures.paths(result, Figure((8, 8)))
    rim = outline(figure)
    (left, right), (bottom, top) = figure.axes[0].get_xlim(), figure.axes[0].get_ylim()
    uncut = ((rim > [left + 1e-6, bottom + 1e-6]) & (rim < [right - 1e-6, top - 1e-6])).all(axis=1)
    assert np.linalg.norm(rim[uncut] - [-1, 5.5], axis=1) == pytest.approx(result.arrival, rel=1e-3)
    assert "P1's reach at 4.98 s" in keys(figure)
    with pytest.raises(cp.InputError, match="no policy"):
        cp.figures.strategy(result, Figure())


def test_a_guard_post_is_marked():
    result = cp.solve(with_speed(1.1, pursuers=[replace(ISAACS.pursuers[0], start=[-1, 1])]))
    assert "P1's post" in keys(cp.figures.paths(result, Figure()))


def test_an_undecided_games_pictures_say_so(head_on):
    result = head_on()
    result = replace(result, verdict=replace(result.verdict, winner="undecided"))
    for draw in (cp.figures.paths, cp.figures.close_up, cp.figures.separation, cp.figures.rounds):
        assert "undecided" in draw(result, Figure()).get_suptitle()
        assert "undecided" not in draw(head_on(), Figure()).get_suptitle()
    assert "undecided" in cp.figures.paths(result, Figure().subplots()).axes[0].get_title("left")


def test_the_close_up_of_a_capture_says_so(held, head_on):
    assert cp.figures.close_up(held, Figure()).get_suptitle().startswith("The capture, at")
    assert cp.figures.close_up(head_on(), Figure()).get_suptitle().startswith("The closest pass")


def test_rounding_is_not_drawn_as_a_manoeuvre(head_on):
    result = head_on()
    for drift, drawn in ((1e-15, 0), (1e-6, 1e-6)):
        state = result.evader.state.copy()
        state[:, 2] = drift
        figure = cp.figures.states(replace(result, evader=replace(result.evader, state=state)), Figure())
        (panel,) = (axes for axes in figure.axes if axes.get_ylabel() == "z [m]")
        assert panel.lines[0].get_ydata() == pytest.approx(drawn, abs=1e-20)


def test_the_page_cuts_no_name_in_its_list_of_passes(browser, head_on):
    page = browser.new_page()
    page.set_content(page_text(view_of(head_on(names=("E", "WWWWWWWWWWWW WWWWWWWWWWWW"))), {}))
    assert page.eval_on_selector("#passes .who", "name => name.scrollWidth <= name.clientWidth")


def test_a_loser_misses_by_a_distance(head_on):
    text = page_text(view_of(head_on()), {})
    assert "misses by 10 m" in text and "infeasible" not in text


def test_long_names_stay_apart():
    names = [f"Patrol boat of the {side} harbour, on the morning watch" for side in ("north", "south")]
    names += [f"{'x' * 50}{number}" for number in (1, 2)]
    short = style.short_names(names)
    assert max(map(len, short)) <= 28
    assert ["north" in short[0], "south" in short[1], short[2][-1], short[3][-1]] == [True, True, "1", "2"]


def test_the_page_opens_on_the_capture_and_its_key_has_the_figures_marks(browser, held):
    page = browser.new_page()
    page.set_content(page_text(view_of(held), {}))
    assert float(page.input_value("#time")) == pytest.approx(held.capture.time)
    assert float(page.get_attribute("#time", "max")) == pytest.approx(held.capture.time)
    marks = {"star": "asset", "open": "start", "cross": "capture", "faint": "E's evasion space"}
    assert {mark: page.inner_text(f"#legend .who:has(i.{mark})") for mark in marks} == marks
    assert page.locator("#endings button").all_text_contents() == ["Final plans", "Strategy"]
