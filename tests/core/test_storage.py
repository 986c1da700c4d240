"""The private cache gives back what was written, and nothing that another user could have
written.
"""

import os
import subprocess
import sys

import pytest

from d12jax.core import storage

CACHE = storage.PrivateCache("note", most_files=8)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("D12JAX_CACHE", str(tmp_path / "cache"))
    CACHE.write("key", b"content")
    return tmp_path / "cache"


def test_an_entry_is_found_under_its_key_and_kind_only(folder):
    assert CACHE.read("key") == b"content"
    assert CACHE.read("other") is None
    assert storage.PrivateCache("other").read("key") is None


def test_a_file_under_another_name_is_not_read(folder):
    (first,) = folder.iterdir()
    CACHE.write("other", b"other content")
    (second,) = set(folder.iterdir()) - {first}
    second.replace(first)
    assert CACHE.read("key") is None


def test_a_generous_umask_does_not_open_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("D12JAX_CACHE", str(tmp_path / "new"))
    before = os.umask(0)
    try:
        CACHE.write("key", b"content")
    finally:
        os.umask(before)
    assert CACHE.read("key") == b"content"


@pytest.mark.parametrize("mode", [0o777, 0o770, 0o1777])
def test_an_open_folder_is_not_used_and_one_warning_says_so(folder, mode):
    folder.chmod(mode)
    with pytest.warns(UserWarning, match="another user") as said:
        assert CACHE.read("key") is None
        CACHE.write("other", b"content")
    assert len(said) == 1
    assert len(list(folder.iterdir())) == 1


def test_the_folder_of_another_user_is_not_used(folder, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    with pytest.warns(UserWarning, match="another user"):
        assert CACHE.read("key") is None


@pytest.mark.parametrize("fault", ["mode", "owner", "link"])
def test_a_doubtful_file_is_replaced(folder, fault):
    (file,) = folder.iterdir()
    if fault == "mode":
        file.chmod(0o666)
    elif fault == "link":
        file.symlink_to(file.rename(folder.parent / "elsewhere"))
    elif os.geteuid() == 0:
        os.chown(file, 12345, -1)
    else:
        pytest.skip("Only root can give a file away")
    with pytest.warns(UserWarning, match="another user"):
        assert CACHE.read("key") is None
    CACHE.write("key", b"new")
    assert CACHE.read("key") == b"new"


def test_a_link_to_a_private_folder_serves(folder):
    folder.symlink_to(folder.rename(folder.parent / "scratch"))
    assert CACHE.read("key") == b"content"


def test_without_owners_only_the_home_folder_serves(folder, monkeypatch):
    monkeypatch.setattr(storage, "_HAS_OWNERS", False)
    monkeypatch.setenv("HOME", str(folder.parent))
    assert CACHE.read("key") == b"content"
    monkeypatch.setenv("HOME", str(folder.parent / "home"))
    with pytest.warns(UserWarning, match="home folder"):
        assert CACHE.read("key") is None


def test_pruning_takes_the_oldest_and_spares_other_files(folder):
    (folder / "mine.note").write_text("A file of the user's.")
    for file in folder.iterdir():
        os.utime(file, (0, 0))
    for number in range(8):
        CACHE.write(str(number), b"content")
    assert CACHE.read("key") is None
    assert len(list(folder.iterdir())) == 6 + 1
    assert (folder / "mine.note").exists()


def test_the_cache_does_not_import_jax():
    subprocess.run(
        [sys.executable, "-c", "import sys, d12jax.core.storage; assert 'jax' not in sys.modules"],
        check=True,
    )
