"""Lehmann's LZF, in which PCD files are compressed."""

import numpy as np

from proxnav.arrays import kernel


@kernel
def decompress(packed: np.ndarray, out: np.ndarray) -> bool:
    """Unpack bytes into `out`, and say whether they fill it exactly."""
    read = written = 0
    while read < len(packed):
        control = int(packed[read]) & 0xFF
        read += 1
        if control < 32:  # A run of literal bytes.
            length = control + 1
            if read + length > len(packed) or written + length > len(out):
                return False
            for i in range(length):
                out[written + i] = packed[read + i]
            read += length
        else:  # A repeat of earlier output, which it may overlap.
            length = (control >> 5) + 2
            if read + (length == 9) >= len(packed):
                return False
            if length == 9:
                length += int(packed[read]) & 0xFF
                read += 1
            back = ((control & 31) << 8) + (int(packed[read]) & 0xFF) + 1
            read += 1
            if back > written or written + length > len(out):
                return False
            for i in range(written, written + length):
                out[i] = out[i - back]
        written += length
    return written == len(out)
