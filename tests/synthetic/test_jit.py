import numba
from numba.core import caching

from synthetic.jit import kernel


def double(x):
    return 2 * x


def test_code_is_kept_in_our_cache_and_numba_is_left_as_it_was(tmp_path, monkeypatch):
    monkeypatch.setenv("SOUNDER_CACHE", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    assert kernel()(double)(4) == 8
    assert list(tmp_path.glob("numba/*/*double*.nbc"))
    assert numba.config.CACHE_DIR == ""


def test_it_runs_where_nothing_can_be_written(monkeypatch):
    def refuse(self):
        raise PermissionError("read-only file system")

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    compiled = kernel()(double)
    assert (compiled(4), compiled.stats.cache_path) == (8, None)
