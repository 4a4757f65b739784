"""Tag numbers and release ids, as two files are matched by them."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from estimation.arrays import Bools

Texts: TypeAlias = Any
"""An Arrow array of strings. The library has no types."""

LONGEST_TAG = 40
_AS_MATCHED = r"^(?:[a-z][a-z0-9]*|[1-9][0-9]*|)$"
_STEPS = (
    (r"^(\d+),(\d{3})(?:,(\d{3}))?(?:,(\d{3}))?(?:,(\d{3}))?(\.0)?$", r"\1\2\3\4\5"),
    (r"^0*(\d+?)(?:\.0)?$", r"\1"),
    (r"(\pL)[ _-]+(\d)", r"\1\2"),
    (r"(\d)[ _-]+(\pL)", r"\1\2"),
)
# A number that a spreadsheet has rounded, an error cell, an address, or the words that stand in for a number.
_NO_TAG = (
    r"\d[.,]\d+[eE]\+\d|@|\?|^#\pL.*[!A]$|^#DIV|^[^\pL\d]*$|^\D* \D*$|\pL{3} \pL{3}.* "
    r"|(?i)^(?:na|n/a|n\.a\.|<na>|nan|null|none|\\n|no|nt|notag|untagged|unk|unknown|lost|shed|missing|unreadable)$"
)


def texts(some: Iterable[str]) -> Texts:
    return pa.array(some, pa.string())


def match_keys(written: Texts) -> Texts:
    """Spreadsheets drop leading zeros, and people hyphens, spaces and capitals."""
    lower = pc.ascii_lower(written)
    other = pc.invert(pc.match_substring_regex(lower, _AS_MATCHED))
    keys = pc.utf8_lower(pc.utf8_normalize(lower.filter(other), "NFKC"))
    for pattern, replacement in _STEPS:
        keys = pc.replace_substring_regex(keys, pattern, replacement)
    return pc.replace_with_mask(lower, other, keys) if len(keys) else lower


def tag_key(tag: str) -> str:
    return str(match_keys(texts([tag.strip()]))[0].as_py())


def readable_tags(written: Texts) -> Bools:
    short = pc.less_equal(pc.utf8_length(written), LONGEST_TAG)
    return np.asarray(pc.and_not(short, pc.match_substring_regex(written, _NO_TAG)))
