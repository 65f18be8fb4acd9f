import numpy as np
import pytest

from mcfollowup.signals.products import aligned, product


@pytest.mark.parametrize("inner", range(1, 10))
@pytest.mark.parametrize("add", [False, True])
def test_the_product_is_numpys_and_reads_no_row_beyond_its_own(inner, add):
    rng = np.random.default_rng(inner)
    small, rows, out = (rng.standard_normal(s, "f4") for s in [(3, inner), (12, 37), (3, 37)])
    rows[inner:] = np.nan
    expected = small @ rows[:inner] + add * out
    product(small, rows, out, add)
    assert out == pytest.approx(expected, abs=1e-5)


def test_aligned_zeros_start_on_a_cache_line():
    for size, values in [(size, aligned(size)) for size in range(1, 40)]:
        assert values.ctypes.data % 64 == 0
        assert values.tolist() == [0] * size
