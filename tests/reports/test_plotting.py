import base64
import re

import lxml.etree
import numpy as np
import pytest

from kecil.reports.plotting import Axis, Figure, Frame, Panel, Pen, round_ticks, span

RED = "#ff0000"


def svg(figure):
    return lxml.etree.fromstring(base64.b64decode(figure.address().partition(",")[2]))


def drawn(draw, y=(0, 10), **look):
    """The path of what is drawn in red, on a panel of 100 points square."""
    figure = Figure(100)
    draw(Panel(figure, Frame(0, 0, 100, 100), Axis((0, 10)), Axis(y, **look)))
    return "".join(svg(figure).xpath(f"//*[@stroke='{RED}']/@d"))


def test_text_stays_text():
    figure = Figure(100)
    figure.text(0, 0, "$x$ <b> &amp;\x01")
    assert "$x$ <b> &amp; " in svg(figure).itertext()


@pytest.mark.parametrize(
    ("y", "is_log", "down"), [((0, 40), False, 75), ((40, 0), False, 25), ((1, 100), True, 50)]
)
def test_a_point_lies_at_its_tick(y, is_log, down):
    path = drawn(lambda panel: panel.dots([2, 3, 11], [10, np.nan, 10], Pen(RED)), y, is_log=is_log)
    assert path == f"M20.0 {down:.1f}h.01"
    figure = Figure(100)
    Panel(figure, Frame(0, 0, 100, 100), Axis((0, 10)), Axis(y, {10: "ten"}, is_log=is_log))
    assert float(svg(figure).xpath("//*[text()='ten']/@y")[0]) == pytest.approx(down + 3, abs=0.1)


def test_a_line_breaks_at_a_gap_and_ends_at_the_edge():
    path = drawn(lambda panel: panel.line([0, 1, 2, 3, 4, 5, 7], [1, 2, np.nan, 9, np.nan, 5, 15], Pen(RED)))
    assert path == "M0.0 90.0L10.0 80.0M50.0 50.0L60.0 -0.0"


def test_a_crowd_of_bars_is_thinned_and_keeps_its_extremes():
    x, high = np.linspace(0, 10, 50_000), np.full(50_000, 5.0)
    high[12_345] = 9
    path = drawn(lambda panel: panel.uprights(x, 4, high, Pen(RED, 0.5)))
    bars = np.array(re.findall(r"M(\S+) (\S+?)V([\d.]+)", path), dtype=float)
    assert len(bars) == 201 and set(bars[:, 2]) == {60}
    assert bars[bars[:, 1] != 50].tolist() == [[24.5, 10, 60]]


def test_ticks_are_round_few_and_within_any_range():
    assert round_ticks((-0.3, 10.4), 6) == [0, 2, 4, 6, 8, 10]
    assert round_ticks((1.9, 4.1), 5, least_step=1) == [2, 3, 4]
    rng = np.random.default_rng(0)
    ranges = rng.normal(size=(300, 2)) * 10.0 ** rng.integers(-9, 13, (300, 1))
    for values in [*ranges, [], [0], [7, 7], [np.nan, np.inf]]:
        low, high = span(values)
        ticks = round_ticks((low, high), 4)
        assert 2 <= len(ticks) <= 6 and low <= ticks[0] < ticks[-1] <= high
