import importlib.util

import pytest

from geometry.compiled import kernel


@pytest.mark.parametrize("user_cache_works", [True, False])
def test_a_kernel_runs_where_nothing_can_be_written_beside_it(tmp_path, monkeypatch, user_cache_works):
    source, user_cache = tmp_path / "doubling.py", tmp_path / "cache"
    source.write_text("def doubled(value):\n    return 2 * value\n", encoding="utf-8")
    for blocked in [tmp_path / "__pycache__", *[user_cache] * (not user_cache_works)]:
        blocked.touch()  # a file in a folder's place stops an administrator too
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setattr("numba.misc.appdirs.AppDirs.user_cache_dir", str(user_cache))
    spec = importlib.util.spec_from_file_location("doubling", source)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)

    assert kernel(module.doubled)(21) == 42
    assert any(tmp_path.rglob("*.nbi")) == user_cache_works
