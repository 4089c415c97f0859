"""Drawn walls of 96 m² at 7 mm a pixel: sound joints, ashlar, straight cracks, and opened and wet joints."""

import numpy as np

from imaging.detection import detect
from imaging.morphology import dilate
from tests.imaging.jointed_walls import FLAWS, ashlar, jointed
from tests.imaging.walls import PIXEL_M

SHAPE, DEGREES = (1200, 1632), (0, 5, 10, 20)


def main() -> None:
    sound = [len(detect(jointed(SHAPE, degrees, seed=degrees)[0], pixel_m=PIXEL_M).detections) for degrees in DEGREES]
    masonry = [len(detect(ashlar(SHAPE, degrees, degrees), pixel_m=PIXEL_M).detections) for degrees in DEGREES]
    print(f"at {DEGREES} degrees, marks on sound joints: {sound}, and on ashlar: {masonry}")
    for flaw in FLAWS:
        found = false = 0
        for degrees in DEGREES:
            image, truth = jointed(SHAPE, degrees, flaw, seed=degrees)
            result = detect(image, pixel_m=PIXEL_M)
            is_found = int(np.mean(dilate(result.labels > 0, 5)[truth]) > 0.8)
            found += is_found
            false += len(result.detections) - is_found
        print(f"{flaw}: {found} of {len(DEGREES)} found, {false} other marks")


if __name__ == "__main__":
    main()
