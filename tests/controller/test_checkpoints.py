import shutil
import sqlite3
from contextlib import closing

from controller.record.checkpoints import Checkpoints


def test_after_a_checkpoint_the_file_alone_has_what_was_only_in_the_log(tmp_path):
    def tables_in_a_copy():
        with closing(sqlite3.connect(shutil.copy(path, tmp_path / "copy.sqlite"))) as copy:
            return copy.execute("SELECT name FROM sqlite_master").fetchall()

    path = tmp_path / "run.sqlite"
    with closing(sqlite3.connect(path)) as writer:
        writer.execute("PRAGMA journal_mode = WAL")
        checkpoints = Checkpoints(path)
        writer.execute("CREATE TABLE rounds (round)")
        assert tables_in_a_copy() == []
        checkpoints.start_if_due()
        checkpoints.close()
        assert tables_in_a_copy() == [("rounds",)]
