import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from earward.audio.steps import steps_of
from earward.framing import STEP_SAMPLES


@given(st.lists(st.integers(0, 8000)), st.integers(1, 3))
def test_steps_are_the_same_however_the_stream_was_cut_and_its_buffer_reused(cuts, channels):
    samples = np.arange(8000 * channels, dtype=np.float32).reshape(-1, channels)

    def blocks():
        for block in np.split(samples.copy(), sorted(cuts)):
            yield block
            block[:] = -1

    steps = list(steps_of(blocks()))
    assert [each.shape for each in steps] == [(channels, STEP_SAMPLES)] * 5
    assert np.array_equal(np.hstack(steps).T, samples[: 5 * STEP_SAMPLES])
