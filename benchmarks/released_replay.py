"""Has release 0.1.0 record a survey of `small`, and replays it to today's code. Needs the repository's history."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import damsight
from simulator import Replay
from tests.field_day import differences

RELEASE = "a5fa766a13f0e42a43c83b48e58b11b60756accc"
RECORD = """
import sys, pathlib
from tests.field_day import field_day
with field_day(pathlib.Path(sys.argv[1]), seed=int(sys.argv[2])) as day:
    day.survey(leave_on_card=sys.argv[3] == "True")
"""


def replay(source: Path, folder: Path, seed: int, leave_on_card: bool) -> list[str]:
    command = [sys.executable, "-c", RECORD, str(folder), str(seed), str(leave_on_card)]
    subprocess.run(command, cwd=source, env=os.environ | {"PYTHONPATH": str(source)}, check=True)
    recording, again = Replay(folder / "project" / "wire"), folder / "again"
    damsight.init_project(again, folder / "site-1" / "control.csv", outline=folder / "site-1" / "outline.csv")
    try:
        with recording.serve_tcp() as link:
            damsight.run_survey(
                again, link, settings={"auto": True, "leave_on_card": leave_on_card, "obstacle_width_m": 0}
            )
    except damsight.DamsightError as error:
        return [str(recording.departure or error)]
    return differences(damsight.list_defects(again), damsight.list_defects(folder / "project"))


def main() -> None:
    archive = subprocess.run(["git", "archive", RELEASE], capture_output=True, check=True).stdout
    failures = []
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(source := Path(scratch, "source"), filter="data")
        for seed, leave_on_card in ((1, False), (2, True)):
            failures += (found := replay(source, Path(scratch, str(seed)), seed, leave_on_card))
            left = ", close-ups left on the card" * leave_on_card
            print(f"seed {seed}{left}: {'; '.join(found) or 'the same register'}")
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
