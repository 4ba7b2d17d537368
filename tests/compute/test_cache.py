"""The cache on disk stays within its size, and holds only what its names say."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache

import bayesloss as bl
from bayesloss.compute.program import Effort, Program
from bayesloss.inference.model.model import Model
from bayesloss.numerics.fusion import computed_once
from tests.support import counting_compilations, python


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESLOSS_CACHE", str(tmp_path))


def tripled(model, x):
    return 3 * x


def compiles(size):
    with counting_compilations() as seen:
        assert Program(tripled)(Model.of("weibull"), np.full(size, 0.1))[0] == 3 * 0.1
    return bool(seen)


def age(path, days):
    os.utime(path, (time.time() - days * 86400,) * 2)


def test_the_least_recently_used_entry_goes_first(tmp_path, monkeypatch):
    for size in (2, 3, 2):
        compiles(size)
        for entry in tmp_path.glob("*/*"):
            os.utime(entry, (entry.stat().st_mtime - 60,) * 2)
    room = 1.25 * sum(entry.stat().st_size for entry in tmp_path.glob("*/*"))
    monkeypatch.setenv("BAYESLOSS_CACHE_MB", str(room / 1e6))
    assert compiles(4)
    assert sum(entry.stat().st_size for entry in tmp_path.glob("*/*")) <= room
    assert [compiles(size) for size in (2, 4, 3)] == [False, False, True]


def test_old_entries_and_drafts_go_and_other_files_stay(tmp_path):
    old, mixed = (tmp_path / f"programs-{digit * 24}" for digit in "01")
    gone = [old / ("a" * 64), mixed / "draft-x"]
    kept = [mixed / "notes.txt", tmp_path / ("a" * 64)]
    old.mkdir(), gone[1].mkdir(parents=True)
    for path in gone + kept:
        path.touch(), age(path, 31)
    compiles(2)
    assert not any(path.exists() for path in (old, *gone))
    assert all(path.exists() for path in kept)


def test_writers_that_evict_each_others_entries_get_right_answers(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESLOSS_CACHE_MB", "0.006")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(compiles, [2, 3, 4, 5] * 3))
    assert sum(entry.stat().st_size for entry in tmp_path.glob("*/*")) <= 6000


@pytest.mark.parametrize("setting", ["1 GB", "-1", "nan"])
def test_a_size_that_is_no_number_is_named(monkeypatch, setting):
    monkeypatch.setenv("BAYESLOSS_CACHE_MB", setting)
    with pytest.raises(bl.InputError, match="BAYESLOSS_CACHE_MB"):
        compiles(2)


def test_a_setting_that_we_leave_to_the_caller_gets_entries_of_its_own():
    with jax.allow_f16_reductions(False):
        compiles(2)
    assert compiles(2)


def test_jaxs_own_cache_cannot_spoil_an_entry(tmp_path, monkeypatch):
    theirs = {"jax_compilation_cache_dir": str(tmp_path / "jax")}
    theirs["jax_persistent_cache_min_compile_time_secs"] = 0
    before = {name: jax.config.values[name] for name in theirs}

    def configure(settings):
        for name, value in settings.items():
            jax.config.update(name, value)
        compilation_cache.reset_cache()

    configure(theirs)
    try:
        for folder in ("first", "second"):
            monkeypatch.setenv("BAYESLOSS_CACHE", str(tmp_path / folder))
            compiles(2)
        assert not list(tmp_path.glob("jax/*tripled*"))
        jax.jit(lambda x: x / 7)(1.0)
        assert list(tmp_path.glob("jax/*lambda*"))
    finally:
        configure(before)
    assert not compiles(2)


def test_nothing_is_stored_once_the_source_has_changed_under_a_process(tmp_path, monkeypatch):
    compiles(2)
    monkeypatch.setattr(bl, "_IMPORTED_AT", 0.0)
    compiles(3)
    assert len(list(tmp_path.glob("*/*"))) == 1


def test_a_loaded_program_links_lapack_although_the_default_platform_is_cuda(tmp_path):
    code = """
import jax, numpy as np
from jax._src import stages
import bayesloss as bl

lower = stages.Traced.lower
def for_cuda_by_default(traced, *, lowering_platforms=None, **rest):
    is_placed = "climb" in traced.fun_name or "row_terms" in traced.fun_name
    default = None if is_placed else ("cuda",)
    return lower(traced, lowering_platforms=lowering_platforms or default, **rest)
stages.Traced.lower = for_cuda_by_default
print(bl.fit([1, 2, 6], "exponential").params["scale"])
"""
    for _ in range(2):
        done = python("-c", code, BAYESLOSS_CACHE=str(tmp_path))
        assert done.returncode == 0, done.stderr
        assert float(done.stdout) == pytest.approx(3)


@pytest.mark.parametrize("effort", Effort)
def test_a_barrier_compiles_within_a_very_small_loop(effort):
    def grown(model, x):
        return jax.lax.while_loop(lambda y: y < 10, lambda y: computed_once(1.5 * y) + 1, x)

    assert Program(grown, effort)(Model.of("weibull"), 1.0) == 13.1875
