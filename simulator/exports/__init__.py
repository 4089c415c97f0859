"""What an operator brings back on the SD card after working without a laptop."""

from simulator.exports.images import write_images
from simulator.exports.scan_files import SCAN_FORMATS, write_scan
from simulator.exports.scanner import Scan, scan, scan_shell

__all__ = ["SCAN_FORMATS", "Scan", "scan", "scan_shell", "write_images", "write_scan"]
