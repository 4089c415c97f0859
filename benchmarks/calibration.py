"""Field calibration on `dam` with wrong factory values, against the simulator's true cameras."""

import tempfile
from pathlib import Path

import damsight
from tests.field_day import Hands, camera_error_px, field_day

CASES = (
    {"line_of_sight_error_gon": 0.2, "telescope_scale_error": 0.01},
    {"flipped_roll": True},
    {"line_of_sight_error_gon": -0.4, "flipped_roll": True, "focal_length_error": 0.01, "distortion_px": 10},
)


def main() -> None:
    for seed, switches in enumerate(CASES, 21):
        with tempfile.TemporaryDirectory() as folder, field_day(Path(folder), "dam", seed, switches=switches) as day:
            summary = damsight.calibrate(
                day.project, day.link, operator=Hands(day.simulator), settings=day.truth["weather"]
            )
            print(switches)
            for found in summary.cameras:
                after = camera_error_px(day, found.camera)
                print(f"    {found.camera}: {found.factory_error_px:.1f} px before, {after:.2f} px after", flush=True)


if __name__ == "__main__":
    main()
