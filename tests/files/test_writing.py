import os
import stat

import pytest

from itoforge.files.errors import InputError
from itoforge.files.writing import write_atomically

pytestmark = pytest.mark.skipif(os.name != "posix", reason="links and modes as POSIX has them")


@pytest.mark.parametrize("exists", [True, False])
def test_a_link_stays_and_its_target_is_written(tmp_path, exists):
    (folder := tmp_path / "elsewhere").mkdir()
    if exists:
        (folder / "target").write_text("old")
    (link := tmp_path / "link").symlink_to("elsewhere/target")
    write_atomically(link, "new")
    assert link.is_symlink()
    assert {path.name: path.read_text() for path in folder.iterdir()} == {"target": "new"}


@pytest.mark.parametrize("mode", [0o600, 0o755])
def test_a_file_keeps_its_mode(tmp_path, mode):
    (path := tmp_path / "file").write_text("old")
    path.chmod(mode)
    write_atomically(path, "new")
    assert (stat.S_IMODE(path.stat().st_mode), path.read_text()) == (mode, "new")


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    with os.fdopen(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(path, "new")
        assert (reader.read(), path.is_fifo()) == (b"new", True)


def test_a_loop_of_links_is_refused(tmp_path):
    (link := tmp_path / "link").symlink_to("link")
    with pytest.raises(InputError, match="cannot be written"):
        write_atomically(link, "new")
