import numpy as np
import pytest

from earward.dataset import Label
from earward_train.window_labels import window_labels


@pytest.mark.parametrize(
    ("span", "whole", "short_too"),
    [
        ((None, None), [4, 5, 6, 7, 8, 9, 10], None),
        ((0.064, 0.48), [4, 5], None),
        ((0.5, 0.7), [], [8]),
        ((0.5, 0.6), [], []),
    ],
)
def test_a_window_of_320_ms_ends_every_96_ms(span, whole, short_too):
    found = [
        np.flatnonzero(window_labels([Label(20, *span)], 1, short_spans=short) == 20)
        for short in (False, True)
    ]
    assert [each.tolist() for each in found] == [whole, short_too or whole]
