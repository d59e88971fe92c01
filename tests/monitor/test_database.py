import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from evm.errors import EvmError
from evm.monitor import status
from evm.monitor.database import FILE_NAME, Database
from evm.monitor.schema import MIGRATIONS
from tests.monitor.staff import Client, running
from tests.waiting import eventually

TABLES = "SELECT name, sql FROM sqlite_master ORDER BY name"


@pytest.fixture
def old(tmp_path):
    folder = tmp_path / "old"
    folder.mkdir()
    with closing(sqlite3.connect(folder / FILE_NAME)) as connection:
        connection.executescript(Path(__file__).with_name("schema_1.sql").read_text())
    return folder


def test_a_schema_1_database_still_serves(old, monkeypatch):
    with running(old) as server, Client(server.url) as staff:
        assert server.setup_url is None
        staff.enter("/login")
        assert staff.get("/camera/old-camera-token").status_code == 200
        assert "131.5,0.97,,156.0" in staff.get("/people/1/rates.csv").text
        assert "126 bpm" in staff.get("/analyses").text
        # They were being monitored when the server stopped, and their camera has not come back.
        monkeypatch.setattr(status, "_FIRST_RATE_S", 0)
        eventually(lambda: [alert["kind"] for alert in staff.panel()["alerts"]] == ["lost", "high"])


def test_a_schema_1_database_ends_up_like_a_new_one(old, database):
    with closing(Database(old)) as migrated:
        assert list(map(tuple, migrated.run(TABLES))) == list(map(tuple, database.run(TABLES)))


def test_a_migration_is_whole_or_nothing_and_a_newer_file_is_refused(old):
    step = "ALTER TABLE people ADD room TEXT"
    with pytest.raises(EvmError, match="cannot be used"):
        Database(old, [*MIGRATIONS, f"{step}; nonsense"])
    with closing(Database(old, [*MIGRATIONS, step])) as migrated:
        assert tuple(migrated.one("SELECT name, room FROM people")) == ("Treadmill 1", None)
    with pytest.raises(EvmError, match="newer evm"):
        Database(old)


def test_one_server_uses_a_folder_at_a_time(database, tmp_path):
    with pytest.raises(EvmError, match="Another `evm serve`"):
        Database(tmp_path)


def test_a_damaged_file_is_refused_and_left_alone(tmp_path):
    (tmp_path / FILE_NAME).write_bytes(b"not a database" * 100)
    with pytest.raises(EvmError, match="cannot be used"):
        Database(tmp_path)
    assert (tmp_path / FILE_NAME).read_bytes() == b"not a database" * 100
