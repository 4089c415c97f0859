"""Panning and zooming the review's view of a 500 MP face with 200 defects on it.

    python -m benchmarks.gui_face_view [--keep FILE] [--project PROJECT]

The face is a generated GeoTIFF of about 1 GB. `--project` also times a project's first picture without an orthophoto.
"""

import argparse
import os
import resource
import shutil
import tempfile
import time
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import cv2
import numpy as np
from PySide6.QtCore import QEventLoop, QPoint
from PySide6.QtWidgets import QApplication

from damsight.workflows.review.review_sheet import review_sheet
from damsight.workflows.viewing.face_views import face_tiles
from gui import theme
from gui.office.map_view import MapView
from gui.office.scene import Figure, path_of, rect_of
from gui.tasks import Tasks
from imaging.ortho.geotiff import TILE_PX, Georeference, Pyramid, pack
from imaging.tiles import TiffTiles

COLUMNS, ROWS, PIXEL_M, DEFECTS = 62, 31, 0.003, 200
FRAME_S = 1 / 60


def write_face(path, random):
    """One tile of grainy concrete, over and over: each copy still has to be read and unpacked."""
    grain = cv2.GaussianBlur(random.normal(140, 12, (TILE_PX, TILE_PX, 3)), (0, 0), 1).astype(np.uint8)
    (tile,) = pack(cv2.cvtColor(grain, cv2.COLOR_BGR2BGRA), 0, 0)
    pyramid = Pyramid(COLUMNS * TILE_PX, ROWS * TILE_PX, path.parent)
    for row, column in np.ndindex(ROWS, COLUMNS):
        pyramid.add(replace(tile, row=row, column=column))
    pyramid.write(path, Georeference(0, ROWS * TILE_PX * PIXEL_M, PIXEL_M, "benchmark"), {})
    pyramid.close()


def ragged_figures(random):
    turns = np.linspace(0, 2 * np.pi, 150, endpoint=False)
    for number in range(1, DEFECTS + 1):
        radii = random.uniform(0.15, 0.7) * (1 + 0.3 * np.sin(5 * turns)) + random.normal(0, 0.004, len(turns))
        middle = random.random(2) * (COLUMNS, ROWS) * TILE_PX * PIXEL_M
        ring = middle + radii[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])
        yield Figure(path_of([ring]), theme.defect_pen("seepage", "candidate", 1.5), f"{number} W ?", number)


def clocks():
    return np.array([time.perf_counter(), time.process_time()])


def tour(view):
    """In from the whole face to full size, across it, and out again; one move for each frame."""
    zoom_in, zoom_out = [lambda: view.zoom_by(1.08)] * 50, [lambda: view.zoom_by(1 / 1.08)] * 50
    pans = [
        lambda step=step: view._pan(QPoint(*step)) for step in ((-40, -12), (40, -12), (40, 20)) for _ in range(150)
    ]
    return [*zoom_in, *pans, *zoom_out]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--project", type=Path)
    options, random, application = parser.parse_args(), np.random.default_rng(0), QApplication([])
    theme.apply(application)
    with tempfile.TemporaryDirectory() as scratch:
        path, tasks = options.keep or Path(scratch, "face.tif"), Tasks()
        if not path.exists():
            write_face(path, random)
        view = MapView(tasks)
        view.resize(1170, 570)
        view.show()
        view.figures = list(ragged_figures(random))

        def until_sharp(start):
            view.viewport().repaint()
            while not tasks.idle:
                application.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
            return clocks() - start

        start, tiles = clocks(), TiffTiles(path)
        view.layers = [tiles]
        view.set_extent(rect_of(tiles.raster))
        print(f"{tiles.raster.width * tiles.raster.height / 1e6:.0f} MP, {len(view.figures)} defects, 1170 x 570 px")
        print("Opened and sharp: {:.2f} s by the clock, {:.2f} s of processor".format(*until_sharp(start)))

        frames, most_tiles = [], 0
        for move in tour(view):
            began, used = time.perf_counter(), time.thread_time()
            move()
            application.processEvents()
            frames.append((time.perf_counter() - began, time.thread_time() - used))
            most_tiles = max(most_tiles, len(view.cache))
            time.sleep(max(0, FRAME_S - frames[-1][0]))
        for name, times in zip(("by the clock", "of the GUI thread"), 1000 * np.transpose(frames), strict=True):
            print(
                "Frame, ms {}: median {:.1f}, 95 % {:.1f}, worst {:.1f}".format(
                    name, *np.percentile(times, (50, 95, 100))
                )
            )

        jumps = []
        for number in range(1, 21):
            start = clocks()
            view.show_defects({number})
            jumps.append(until_sharp(start))
        print(
            "Jump to a defect, median: {:.3f} s by the clock, {:.3f} s of processor".format(*np.median(jumps, axis=0))
        )
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"At most {most_tiles} tiles kept; peak memory {peak:.0f} MB")
        tasks.close()
        if options.project:
            time_first_picture(options.project, Path(scratch, "project"))


def time_first_picture(project, copy):
    shutil.copytree(project, copy, ignore=shutil.ignore_patterns("orthophotos", "derived", "wire", "*.lock"))
    start = clocks()
    tiles = face_tiles(copy, review_sheet(copy).epoch)
    print(
        "Without an orthophoto, the whole face: {:.1f} s by the clock, {:.1f} s of processor".format(*clocks() - start)
    )
    tiles.tile(0, 0, 0)
    print("and ready for full size: {:.1f} s by the clock, {:.1f} s of processor".format(*clocks() - start))


if __name__ == "__main__":
    main()
