"""Where a tag's records are filed. Stored blocks depend on every step of this, so it can never change."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimation.arrays import Ints
from tagreturn.readers.tables.identifiers import Texts, match_keys

Keys = NDArray[np.uint32]
"""Hashes of tag numbers, and 0 for no tag. Two tags that share one are merely read together."""

# A million tags make blocks of about seventy records, so a file of returns touches a small share of them.
_BLOCKS = 16_381
_FNV_START, _FNV_PRIME = np.uint32(2_166_136_261), np.uint32(16_777_619)


def keys_of(tags: Texts) -> Keys:
    """FNV-1a of each tag as it is matched."""
    edges, text = bytes_of(match_keys(tags))
    starts, sizes = edges[:-1], np.diff(edges)
    keys = np.full(len(tags), _FNV_START)
    for place in range(sizes.max(initial=0)):
        np.copyto(keys, (keys ^ text.take(starts + place, mode="clip")) * _FNV_PRIME, where=sizes > place)
    return np.maximum(keys, 1) * (sizes > 0)


def blocks_of(keys: Keys) -> Ints:
    """Rows without a tag have block 0 to themselves, since there may be very many."""
    return ((keys % _BLOCKS + 1) * (keys > 0)).astype(np.int16)


def bytes_of(some: Texts) -> tuple[Ints, NDArray[Any]]:
    """Text n is `text[edges[n] : edges[n + 1]]`."""
    if not len(some):
        return np.zeros(1, np.int32), np.zeros(0, np.uint8)
    _, edges, text = some.buffers()
    return np.frombuffer(edges, np.int32, len(some) + 1, 4 * some.offset), np.frombuffer(text or b"", np.uint8)
