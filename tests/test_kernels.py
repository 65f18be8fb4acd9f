import errno
import importlib
import sys

import numpy as np
import pytest
from numba.core import caching
from numba.core.caching import IndexDataCacheFile

from mcfollowup import kernel_cache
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


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Call a kernel as a new process would. Gives its value, and whether it had to compile."""
    head = "from mcfollowup.kernels import inline, kernel\n"
    (tmp_path / "k_constant.py").write_text("GAIN = 2\n")
    (tmp_path / "k_inner.py").write_text(
        f"{head}from k_constant import GAIN\n@inline\ndef inner(x):\n    return GAIN * x\n"
    )
    (tmp_path / "k_outer.py").write_text(
        f"{head}import k_inner\n@kernel\ndef outer(x):\n    return k_inner.inner(x) + 1\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))

    def fresh():
        outer = importlib.import_module("k_outer").outer
        value = outer(10)
        for name in ("k_outer", "k_inner", "k_constant"):
            del sys.modules[name]
        return value, bool(outer.stats.cache_misses)

    return fresh


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_compiles_again_and_is_mended(tmp_path, fresh, suffix):
    assert [fresh(), fresh()] == [(21, True), (21, False)]
    (file,) = tmp_path.rglob(f"*.{suffix}")
    whole = file.read_bytes()
    half = len(whole) // 2
    for damaged in (b"", whole[:half], whole[:half] + bytes(64) + whole[half + 64 :]):
        file.write_bytes(damaged)
        assert [fresh(), fresh()] == [(21, True), (21, False)]


def test_a_full_disk_only_costs_the_cache(fresh, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert [fresh(), fresh()] == [(21, True), (21, True)]


def test_the_cache_sees_a_function_or_a_constant_change_in_another_file(tmp_path, fresh):
    assert fresh() == (21, True)
    inner = tmp_path / "k_inner.py"
    inner.write_text(inner.read_text().replace("GAIN * x", "GAIN + x"))
    assert fresh() == (13, True)
    (tmp_path / "k_constant.py").write_text("GAIN = 5\n")
    assert [fresh(), fresh()] == [(16, True), (16, False)]


def _other_arguments(self):
    """A method whose signature has changed."""


def _file_elsewhere(patch):
    """Numba keeps its index under another name, so that ours is never read."""
    load, save = caching.Cache._load_overload, caching.Cache._save_overload
    begin = caching.Cache.__init__

    def moved(self, function):
        begin(self, function)
        self._index = vars(self).pop("_cache_file")

    def with_its_own(method):
        def call(self, *arguments):
            self._cache_file = self._index
            try:
                return method(self, *arguments)
            finally:
                del self._cache_file

        return call

    patch.setattr(caching.Cache, "__init__", moved)
    patch.setattr(caching.Cache, "_load_overload", with_its_own(load))
    patch.setattr(caching.Cache, "_save_overload", with_its_own(save))


CHANGES = {
    "module gone": lambda patch: patch.setitem(sys.modules, "numba.core.caching", None),
    "class gone": lambda patch: patch.delattr(caching, "IndexDataCacheFile"),
    "no longer a class": lambda patch: patch.setattr(caching, "FunctionCache", len),
    "constructor": lambda patch: patch.setattr(caching.Cache, "__init__", _other_arguments),
    "loading": lambda patch: patch.setattr(caching.Cache, "load_overload", _other_arguments),
    "saving": lambda patch: patch.setattr(caching.Cache, "save_overload", _other_arguments),
    "helper gone": lambda patch: patch.delattr(IndexDataCacheFile, "_dump"),
    "index elsewhere": _file_elsewhere,
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_in_numbas_private_classes_costs_a_compile(fresh, monkeypatch, change):
    CHANGES[change](monkeypatch)
    monkeypatch.setattr(kernel_cache, "_cache_class", kernel_cache._cache_class.__wrapped__)
    assert [fresh(), fresh()] == [(21, True), (21, True)]


def test_a_method_that_numba_adds_to_its_caches_is_a_miss():
    assert kernel_cache.KernelCache(_other_arguments).load_something_new(1, key=2) is None
