import numpy as np
import pytest

from focuspull.models.runtime.extremes import extremes
from focuspull.models.runtime.regions import box_round


@pytest.mark.parametrize("size", [1, 15, 16, 17, 41])
def test_extremes_miss_no_value(size):
    for at in range(size):
        values = np.full(size, 0.5, np.float32)
        for odd in -2, 3:
            values[at] = odd
            assert extremes(values) == (values.min(), values.max())
        for odd in np.nan, np.inf, -np.inf:
            values[at] = odd
            assert not np.isfinite(extremes(values)).all()


def test_a_box_holds_every_channels_values_and_its_margin():
    planes = np.zeros((20, 30, 3), np.float32)
    assert not planes[box_round(planes, 2)].size
    planes[1, 7, 2], planes[9, 12, 0] = 1, -1
    assert box_round(planes) == np.s_[1:10, 7:13]
    assert box_round(planes, 2) == np.s_[0:12, 5:15]
