"""What a window needs to choose a link, and to tell its failures apart. It loads quickly."""

from station.errors import LinkError, Refused, StationError
from station.links import COMMON_BAUDS, SerialLink, parse_link, serial_ports

__all__ = ["COMMON_BAUDS", "LinkError", "Refused", "SerialLink", "StationError", "parse_link", "serial_ports"]
