"""The SQLite file: its tables, how it is created and opened, and what its errors mean."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from adasprt.daemon.log.embedded.rows import DamageError, Span, span_row
from adasprt.daemon.log.port import UNPARTITIONED, BrokenLogError, LogError, Topic
from adasprt.schemas.errors import require_known_format

#: Format 2 has the tables of format 1, and records in them that only it knows.
FORMAT = 2
_APPLICATION_ID = int.from_bytes(b"ADAS")

_TABLES = """
-- The offsets that each partition holds. They have no gaps, so a missing row of `batches` shows.
CREATE TABLE spans (
    topic TEXT, part INTEGER, start INTEGER, stop INTEGER, checksum INTEGER,
    PRIMARY KEY (topic, part)
) WITHOUT ROWID;

-- Consecutive records that end before the offset `stop`, as MessagePack pairs of key and value.
CREATE TABLE batches (
    topic TEXT, part INTEGER, stop INTEGER, time REAL, checksum INTEGER, records BLOB,
    UNIQUE (topic, part, stop)
);

CREATE TABLE state (
    part INTEGER, key BLOB, checksum INTEGER, value BLOB,
    PRIMARY KEY (part, key)
) WITHOUT ROWID;

-- The sum of a partition's checksums in `state`, so that a missing or stale row shows.
CREATE TABLE state_sums (part INTEGER PRIMARY KEY, total INTEGER);
CREATE TRIGGER state_added AFTER INSERT ON state BEGIN
    UPDATE state_sums SET total = total + new.checksum WHERE part = new.part;
END;
CREATE TRIGGER state_changed AFTER UPDATE ON state BEGIN
    UPDATE state_sums SET total = total + new.checksum - old.checksum WHERE part = new.part;
END;
CREATE TRIGGER state_removed AFTER DELETE ON state BEGIN
    UPDATE state_sums SET total = total - old.checksum WHERE part = old.part;
END;
"""

#: SQLite's codes for trouble around the file. Any other error is about what is in it.
_SURROUNDINGS = {
    sqlite3.SQLITE_BUSY: "another program has locked it",
    sqlite3.SQLITE_PROTOCOL: "another program has locked it",
    sqlite3.SQLITE_FULL: "the disk is full",
    sqlite3.SQLITE_IOERR: "the disk is full or failing",
    sqlite3.SQLITE_NOMEM: "memory has run out",
    sqlite3.SQLITE_CANTOPEN: "it cannot be opened: check its permissions and its folder's",
    sqlite3.SQLITE_READONLY: "it cannot be written: check its permissions and its folder's",
}


def streams(partitions: int) -> list[tuple[str, int]]:
    """Every topic and partition of a job."""
    return [
        (topic.value, partition)
        for topic in Topic
        for partition in range(1 if topic in UNPARTITIONED else partitions)
    ]


def create(path: Path, partitions: int) -> None:
    """Make a new log. It appears whole or not at all, so an empty file is always damage."""
    draft = path.with_name(f"{path.name}-new")
    for suffix in ("-new", "-wal", "-shm"):
        path.with_name(path.name + suffix).unlink(missing_ok=True)
    with closing(sqlite3.connect(draft)) as db:
        # A draft that is cut short is thrown away, so one flush at its end is enough.
        db.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;")
        db.executescript(
            f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {FORMAT}; {_TABLES}"
        )
        db.executemany(
            "INSERT INTO spans VALUES (?, ?, ?, ?, ?)",
            [span_row(stream, Span(0, 0)) for stream in streams(partitions)],
        )
        db.executemany("INSERT INTO state_sums VALUES (?, 0)", [(p,) for p in range(partitions)])
        db.commit()
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    draft.rename(path)
    for folder in path.absolute().parents[:2]:
        with suppress(PermissionError):
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def connect(path: Path, *, writing: bool) -> sqlite3.Connection:
    """Open an existing log, having checked that it is one and that its format is known."""
    # Even a reader asks for "rw": only then does SQLite clear its side files away on closing.
    # In a folder where it can make none, no daemon is at work unless they are already there.
    at_rest = not os.access(path.parent, os.W_OK) and not Path(f"{path}-wal").exists()
    mode = "immutable=1" if at_rest and not writing else "mode=rw"
    db = sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True, isolation_level=None)
    try:
        if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise DamageError("it is empty, or not an adasprt log")
        require_known_format(str(path), db.execute("PRAGMA user_version").fetchone()[0], FORMAT)
        db.execute("PRAGMA cell_size_check = ON")
        if writing:
            db.executescript("""
                PRAGMA journal_mode = WAL;
                PRAGMA synchronous = FULL;
                PRAGMA fullfsync = ON;
                PRAGMA secure_delete = OFF;
                PRAGMA temp_store = MEMORY;
                PRAGMA cache_size = -32768;
                PRAGMA wal_autocheckpoint = 4096;
                PRAGMA journal_size_limit = 33554432;
            """)
        else:
            db.execute("PRAGMA query_only = ON")
    except BaseException:
        db.close()
        raise
    return db


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong with the file into an error that names it and the cause."""
    try:
        yield
    except (sqlite3.Error, DamageError, UnicodeDecodeError) as error:
        cause = _SURROUNDINGS.get(getattr(error, "sqlite_errorcode", 0) & 0xFF)
        if cause:
            raise LogError(f"cannot use {path}: {cause} ({error})") from error
        raise BrokenLogError(
            f"{path} is damaged ({error}): restore a backup, or move it away to start afresh"
        ) from error
    except OSError as error:
        raise LogError(f"cannot use {path}: {error.strerror}") from error
