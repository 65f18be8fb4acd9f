import numpy as np
import pytest

from mcfollowup.kernels import cos_sin, kernel, log


def test_sine_and_cosine_hold_at_large_phases():
    rng = np.random.default_rng(1)
    cycles = np.concatenate([np.linspace(-1, 1, 2001), rng.uniform(-6e10, 6e10, 2000)])
    ours = np.array([complex(*cos_sin(x)) for x in cycles])
    assert np.abs(ours - np.exp(2j * np.pi * (cycles % 1))).max() < 3e-6


def test_the_logarithm_has_float32_precision_and_its_sign_below_one():
    x = np.append(np.geomspace(1e-11, 10, 3000), 1 - 2.0 ** -np.arange(1, 25)).astype(np.float32)
    assert [log(value) for value in x] == pytest.approx(np.log(x.astype(float)), rel=5e-7, abs=0)
    assert log(np.float32(1)) == 0


def test_a_kernel_compiles_where_no_cache_can_be_written():
    nowhere = eval(compile("lambda x: 2 * x", "<no file>", "eval"))
    assert kernel(nowhere)(21) == 42
