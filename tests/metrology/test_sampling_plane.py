import pytest

from stackdust.metrology.sampling_plane import across_circle, across_rectangle


def test_points_lie_at_equal_areas_and_off_the_wall():
    assert across_circle(0.6, 4) == pytest.approx([0.05, 0.15, 0.45, 0.55])
    assert across_circle(4, 12)[:2] == pytest.approx([0.12, 0.268], abs=1e-3)
    # The inner two of five points enclose 2/5 of the area: √0.4 of the radius.
    assert across_circle(2, 5) == pytest.approx([1 - 0.8**0.5, 1 - 0.4**0.5, 1, 1 + 0.4**0.5, 1 + 0.8**0.5])
    assert across_circle(0.08, 2) == pytest.approx([0.04, 0.04])
    assert across_rectangle(1.2, 3) == pytest.approx([0.2, 0.6, 1.0])
