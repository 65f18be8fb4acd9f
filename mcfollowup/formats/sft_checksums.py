"""A compiled pass over an SFT file, which finds a sound one ten times as fast as LALPulsar.

It only ever accepts. A file that it does not, be it damaged or merely big-endian, is LALPulsar's to
judge. All of a file is in words of 8 bytes: for each SFT a header of six, a comment and the bins.
"""

from io import FileIO
from typing import Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.kernels import inline, kernel

u64 = np.uint64
_HEADER = 6  # words: version; GPS s and ns; length; first bin and bins; CRC; site, window, comment
_BLOCK = 2**16  # words that are read at a time, and stay in the cache
_VERSIONS = np.array([2.0, 3.0], "<f8").view(u64)
_EXPONENTS, _CARRY, _SIGNS = (u64(bits * (2**32 + 1)) for bits in (0x7F800000, 2**23, 2**31))


def sound_sfts(file: FileIO) -> Array | None:
    """(n, 4) each SFT's GPS time in ns, checksum, and first bytes of its header and of its bins.

    None unless the SFTs are alike and in order, and their checksums, comments and bins are right.
    Whether their site, length and window exist is not checked.
    """
    size, place, found = file.seek(0, 2), 0, []
    words, first = np.empty(_BLOCK, u64), None
    while place < size:
        file.seek(place)
        if (count := file.readinto(words.data) // 8) < _HEADER:
            return None
        first = words[:_HEADER].copy() if first is None else first
        sfts, used, needed = _walk(words[:count], first, place)
        if first[0] not in _VERSIONS or not 0 <= 8 * needed <= size - place - 8 * used:
            return None
        if not used and count < len(words):  # The file has shrunk meanwhile.
            return None
        words = words if needed <= len(words) else np.empty(needed, u64)
        found.append(sfts)
        place += 8 * used
    if not found:
        return None
    sfts = np.concatenate(found)
    return sfts if (sfts[1:, 0] > sfts[:-1, 0]).all() else None


@kernel
def _walk(words: Array, first: Array, place: int) -> tuple[Array, int, int]:
    """The SFTs that lie wholly in these words, and the words that they fill.

    Also the words of the next SFT if its header is here, or -1 on meeting an unsound one.
    """
    (first_bin, bins), at, count = _halves(first[3]), 0, 0
    sfts = np.empty((len(words) // (_HEADER + max(bins, 1)), 4), u64)
    while at + _HEADER <= len(words):
        (seconds, nano), (site, comment) = _halves(words[at + 1]), _halves(words[at + 5])
        alike = words[at] == first[0] and words[at + 2] == first[2] and words[at + 3] == first[3]
        in_range = min(first_bin, bins - 1, comment, seconds, nano) >= 0 and nano < 10**9
        if not (alike and site == _halves(first[5])[0] and in_range) or comment % 8:
            return sfts[:0], at, -1
        data = at + _HEADER + comment // 8
        if data + bins > len(words):
            return sfts[:count], at, data + bins - at
        crc, values = ~u64(0), words[data : data + bins]
        for k in range(at, data):
            crc = _advance(crc if k == at + 4 else crc ^ words[k])
        if not (_is_text(words[at + _HEADER : data]) and _is_finite(values)):
            return sfts[:0], at, -1
        if _checksum(values, crc) != words[at + 4]:
            return sfts[:0], at, -1
        sfts[count, 0], sfts[count, 1] = seconds * 10**9 + nano, words[at + 4]
        sfts[count, 2], sfts[count, 3] = place + 8 * at, place + 8 * data
        at, count = data + bins, count + 1
    return sfts[:count], at, 0


@inline
def _halves(word: Any) -> tuple[Any, Any]:
    return np.int64(np.int32(word & u64(2**32 - 1))), np.int64(word) >> 32


@inline
def _checksum(words: Array, crc: Any) -> Any:
    """Carry a CRC on through these words, which are overwritten.

    Each is folded into the eighth after it, as x^512 = x^32 + x^24 + x^8 + 1. So eight chains run
    side by side in vector lanes, and only the last eight words are taken one by one.
    """
    words[0] ^= crc
    for k in range(len(words) - 8):
        word = words[k]
        over = (word << u64(56)) ^ (word << u64(40)) ^ (word << u64(32))
        word ^= (word >> u64(8)) ^ (word >> u64(24)) ^ (word >> u64(32))
        words[k + 8] ^= word ^ _fold(over)
    crc = u64(0)
    for word in words[-8:]:
        crc = _advance(crc ^ word)
    return crc


@inline
def _advance(crc: Any) -> Any:
    """Times x^64, modulo the standard's x^64 + x^4 + x^3 + x + 1. Bit 0 stands for x^63."""
    return _fold(crc ^ (crc << u64(63)) ^ (crc << u64(61)) ^ (crc << u64(60)))


@inline
def _fold(word: Any) -> Any:
    """Times x^4 + x^3 + x + 1, without the four bits that overflow."""
    return word ^ (word >> u64(1)) ^ (word >> u64(3)) ^ (word >> u64(4))


@inline
def _is_finite(words: Array) -> bool:
    """Of pairs of float32. Only the exponent of NaN and infinity carries into the sign."""
    carried = u64(0)
    for k in range(len(words)):
        carried |= (words[k] & _EXPONENTS) + _CARRY
    return not carried & _SIGNS


@inline
def _is_text(comment: Array) -> bool:
    """Whether a comment is absent, or ends in zeros and has none before those."""
    letters, hidden = comment.view(np.uint8), False
    for k in range(1, len(letters)):
        hidden |= (letters[k - 1] == 0) & (letters[k] != 0)
    return not hidden and (len(letters) == 0 or letters[-1] == 0)
