"""One small project of each released format. Each archive holds `project`, and in `expected.json` what is in it."""

import json
import os
import zipfile
from pathlib import Path

from db.files import sha256_of

AWKWARD_NAME = "Staumauer Süd #2 100%41" + ("" if os.name == "nt" else "?mode=ro")


def archive_of(revision):
    return Path(__file__).with_name(f"format-{revision}.zip")


def unpack(revision, folder):
    with zipfile.ZipFile(archive_of(revision)) as archive:
        archive.extractall(folder.with_name("unpacked"))
    return (folder.with_name("unpacked") / "project").rename(folder)


def expected_of(revision):
    with zipfile.ZipFile(archive_of(revision)) as archive:
        return json.loads(archive.read("expected.json"))


def checksums(folder):
    return {
        path.relative_to(folder).as_posix(): sha256_of(path) for path in sorted(folder.rglob("*")) if path.is_file()
    }
