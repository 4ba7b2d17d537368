import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import bayesloss as bl
from bayesloss.data.spelling.layers import Layer


@pytest.mark.parametrize(
    ("text", "attachment", "limit"),
    [("5m xs 2.5m", 2.5e6, 5e6), ("1,000,000 XS 250k", 25e4, 1e6), ("unlimited xs 10", 10, np.inf)],
)
def test_a_layer_reads_as_limit_over_attachment(text, attachment, limit):
    assert Layer.of(text) == (attachment, limit)


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from([*"0159.,-mke ", " xs ", "inf", "nan", "€"]), max_size=9).map("".join)
)
def test_any_text_is_a_sound_layer_or_a_clear_error(text):
    try:
        layer = Layer.of(text)
    except bl.InputError as error:
        assert "layer" in str(error)
    else:
        assert 0 <= layer.attachment < np.inf
        assert layer.limit > 0
