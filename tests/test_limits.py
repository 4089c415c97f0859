import re
from pathlib import Path

from damsight.analysis.ortho.face import MOST_PIXELS
from damsight.formats import landxml, meshes, observations, text
from damsight.formats.clouds import pcd, reading
from damsight.workflows.field import monitoring
from geometry.lattice import MOST_NODES
from imaging import image_files
from station import card, codec, connection

LIMITS = {
    "A picture that is read whole": [image_files.MAX_PIXELS, image_files.MAX_FILE_BYTES],
    "An orthophoto that is made": [MOST_PIXELS],
    "A cloud that is imported or analysed": [reading.MOST_POINTS],
    "A compressed PCD": [pcd.MOST_UNPACKED_BYTES],
    "A mesh that is read": [meshes.MOST_TRIANGLES, meshes.MAX_MESH_BYTES],
    "The mesh of the face": [MOST_NODES],
    "A control, outline, observation, GSI or XML file": [text.MAX_BYTES],
    "Its records": [text.MAX_RECORDS, landxml.MAX_TAGS],
    "A line of a table or a text cloud": [text.MAX_LINE],
    "A resection": [observations.MAX_TARGETS, observations.MAX_SIGHTINGS],
    "Monitoring": [monitoring.MOST_POINTS, monitoring.MOST_SETS],
    "A reply of the instrument": [codec.MAX_LINE_BYTES, connection.MAX_BYTES_PER_CALL],
    "An image on the card": [card.MAX_IMAGE_BYTES],
}


def numbers(cell):
    found = re.findall(r"\b(\d[\d,]*) (million|MB)?", cell)
    return [int(digits.replace(",", "")) * (10**6 if unit else 1) for digits, unit in found]


def test_the_page_states_the_limits_that_are_in_force():
    page = (Path(__file__).parents[1] / "docs" / "limits.md").read_text(encoding="utf-8")
    rows = [line.split(" | ") for line in page.partition("\n## ")[0].splitlines() if line.startswith("| ")][1:]
    assert {what[2:].partition(" (")[0]: numbers(limit) for what, limit, *_ in rows} == LIMITS
