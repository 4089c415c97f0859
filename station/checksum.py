"""CRC-16/ARC, GeoCOM's optional checksum."""

from functools import cache

import numpy as np

from geometry.arrays import Array

_SPAN = 2048


@cache
def _contributions() -> Array:
    """Row i: what each byte value adds to the checksum when i bytes follow it."""
    table = np.empty((_SPAN, 256), np.uint16)
    row = np.arange(256, dtype=np.uint16)
    for _ in range(8):
        row = (row >> 1) ^ ((row & 1) * np.uint16(0xA001))
    table[0] = row
    for i in range(1, _SPAN):
        table[i] = (table[i - 1] >> 8) ^ row[table[i - 1] & 0xFF]
    return table.ravel()


_ROW_STARTS = np.arange(_SPAN - 1, -1, -1) * 256


def crc16(data: bytes) -> int:
    # The code is linear, so a whole span is one table look-up. A loop over bytes would slow every download.
    table = _contributions()
    values = np.frombuffer(data, np.uint8)
    first = len(values) % _SPAN
    crc = int(np.bitwise_xor.reduce(table[_ROW_STARTS[_SPAN - first :] + values[:first]]))
    for span in values[first:].reshape(-1, _SPAN):
        indices = _ROW_STARTS + span
        indices[:2] ^= (crc & 0xFF, crc >> 8)
        crc = int(np.bitwise_xor.reduce(table[indices]))
    return crc
