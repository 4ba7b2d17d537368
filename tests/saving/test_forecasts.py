import json
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import bayesloss as bl
from tests.support import simulated_forecast

FORMAT_5 = Path(__file__).with_name("format-5")


def test_a_saved_forecast_answers_as_it_did(tmp_path):
    forecast, layer = simulated_forecast()[1], (200_000, 400_000)
    forecast.save(tmp_path / "forecast")
    loaded = bl.load(tmp_path / "forecast")
    assert (repr(loaded), loaded.year) == (repr(forecast), 2025)
    for name in ("history", "layer", "bridge"):
        assert_frame_equal(getattr(loaded, name)(*layer), getattr(forecast, name)(*layer))
    assert_frame_equal(loaded.year_loss_table(20), forecast.year_loss_table(20))


def test_a_forecast_of_format_5_still_opens():
    loaded = bl.load(FORMAT_5 / "forecast.bayesloss")
    for name, then in json.loads((FORMAT_5 / "expected.json").read_text()).items():
        assert list(getattr(loaded, name)(200_000, 400_000)["upper"]) == pytest.approx(then, 1e-7)
