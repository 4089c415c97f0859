"""How long a real instrument will take. These are estimates: nobody has timed one."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from station.links import Link

SHOT_SECONDS = 3.5
PRISM_SECONDS = 10.0
_EXPOSURE_SECONDS = 5.0
_IMAGE_BYTES = 1_000_000
_TCP_BYTES_PER_SECOND = 40_000


@dataclass(frozen=True)
class Pace:
    bytes_per_second: float = _TCP_BYTES_PER_SECOND

    @classmethod
    def over(cls, link: "Link", checksums: bool = True) -> "Pace":
        if link.bytes_per_second is None:
            return cls()
        # A byte travels as two hex digits, and without checksums each file travels twice.
        return cls(link.bytes_per_second / (2.1 if checksums else 4.2))

    def image_seconds(self, download: bool = True) -> float:
        return _EXPOSURE_SECONDS + (_IMAGE_BYTES / self.bytes_per_second if download else 0)


def spoken(seconds: float) -> str:
    if seconds < 90:
        return f"{max(10, round(seconds, -1)):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
