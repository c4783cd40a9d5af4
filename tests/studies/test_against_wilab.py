import pytest

from enb_scheduler._radio import emission
from scripts.check_wilab import differences, their_mask


def test_mode_4():
    """The mean of four seeds is 0.03 off, and one short run up to 0.045."""
    assert abs(differences("mode-4", "random", seeds=1, duration_s=4)).max() < 0.065


@pytest.mark.parametrize("timing", ["random", "edge"])
def test_max_reuse_distance_differs_by_the_emission_mask_alone(monkeypatch, timing):
    monkeypatch.setattr(emission, "spread", their_mask)
    assert abs(differences("max-reuse-distance", timing, seeds=2, duration_s=1)).max() < 0.05
