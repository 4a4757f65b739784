"""Tag numbers and release ids, as two files are matched by them."""

from collections.abc import Iterable
from string import ascii_lowercase
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from estimation.arrays import Bools, Ints

Texts: TypeAlias = Any
"""An Arrow array of strings. The library has no types."""

LONGEST_TAG = 40
_MANY = 20_000
_STEPS = (
    (r"""^[#'=" ]+|"$""", ""),
    (r"^(\d+)[, ](\d{3})(?:[, ](\d{3}))?(?:[, ](\d{3}))?(?:[, ](\d{3}))?(\.0)?$", r"\1\2\3\4\5"),
    (r"^0*(\d+?)(?:\.0)?$", r"\1"),
    (r"(\pL)[ _-]+(\d)", r"\1\2"),
    (r"(\d)[ _-]+(\pL)", r"\1\2"),
)
# A number that a spreadsheet has rounded, an error cell, an address, or the words that stand in for a number.
_UNTAGGED = r"(?i)^(?:no?|nt|n/t|no ?tag|not ?tagged|un-?tagged|too small|0+|-\d+)$"
_NO_TAG = (
    r"\d[.,]\d+[eE]\+\d|@|\?|^#\pL.*[!A]$|^#DIV|^-\d+$|^[^\pL\pN]*$|^\PN* \PN*$|\pL{3} \pL{3}.* "
    r"|(?i)^(?:na|n/a|n\.a\.|<na>|nan|null|none|\\n|no|nt|notag|untagged|unk|unknown|lost|shed|missing|unreadable)$"
)


def release_memory() -> None:
    """Arrow keeps what it has freed, where nothing else can use it."""
    pa.default_memory_pool().release_unused()


def texts(some: Iterable[str]) -> Texts:
    return pa.array(some, pa.string())


def match_keys(written: Texts) -> Texts:
    """Spreadsheets drop leading zeros, and people hyphens, spaces and capitals.

    Stored records are filed by these keys, so a change here needs a migration.
    """
    lower = pc.ascii_lower(written)
    padded = pc.and_(pc.starts_with(lower, "0"), pc.ascii_is_decimal(lower))
    other = pc.and_(pc.or_(padded, pc.invert(pc.ascii_is_alnum(lower))), pc.not_equal(lower, ""))
    keys = pc.utf8_lower(pc.utf8_normalize(lower.filter(other), "NFKC"))
    for pattern, replacement in _STEPS:
        keys = pc.replace_substring_regex(keys, pattern, replacement)
    return _without_padding(pc.replace_with_mask(lower, other, keys) if len(keys) else lower)


def _without_padding(keys: Texts) -> Texts:
    """AB0041 as AB41."""
    digits = pc.ascii_ltrim(keys, ascii_lowercase)
    padded = pc.and_(pc.starts_with(digits, "0"), numeric := pc.ascii_is_decimal(digits))
    if not pc.any(padded).as_py():
        return keys
    short = pc.ascii_ltrim(digits, "0")
    short = pc.ascii_lpad(short, 1, "0") if pc.any(pc.equal(short, "")).as_py() else short
    least, most = pc.min_max(pc.subtract(pc.binary_length(keys), pc.binary_length(digits))).as_py().values()
    letters = (
        pc.binary_slice(keys.view(pa.binary()), 0, most).view(pa.string())
        if least == most
        else pc.ascii_rtrim(keys, "0123456789")
    )
    joined = pc.binary_join_element_wise(letters, short, "")
    # Where all end in digits, those without padding are joined as they were.
    return joined if pc.all(numeric).as_py() else pc.if_else(padded, joined, keys)


def numbered(keys: Texts) -> Ints:
    """The same number, from 0 up, for the same key."""
    if len(keys) > _MANY and pc.all(pc.string_is_ascii(keys)).as_py():
        start = max(pc.max(pc.binary_length(keys)).as_py() - 8, 0)
        if not start or pc.all(pc.starts_with(keys, keys[0].as_py()[:start].ljust(start))).as_py():
            # Most tags differ in at most eight characters, and to sort those as numbers is quicker than hashing.
            rest = pc.ascii_rpad(pc.binary_slice(keys.cast(pa.binary()), start, start + 8).view(pa.string()), 8, "\0")
            words = np.frombuffer(rest.buffers()[2], ">u8", len(keys)).astype(np.uint64)
            order, numbers = words.argsort(kind="stable"), np.zeros(len(keys), np.int32)
            words = words[order]
            numbers[order[1:]] = np.cumsum(words[1:] != words[:-1], dtype=np.int32)
            return numbers
    return np.asarray(keys.dictionary_encode().indices)


def tag_key(tag: str) -> str:
    return str(match_keys(texts([tag.strip()]))[0].as_py())


def says_untagged(written: Texts) -> Bools:
    return np.asarray(pc.match_substring_regex(written, _UNTAGGED))


def has_digits(written: Texts) -> Bools:
    found = np.array(pc.and_not(pc.ascii_is_alnum(written), pc.ascii_is_alpha(written)))
    rest = np.flatnonzero(~found)
    found[rest] = np.asarray(pc.match_substring_regex(written.take(rest), r"\pN"))
    return found


def readable_tags(written: Texts) -> Bools:
    # Letters with digits need no closer look.
    readable = np.array(pc.and_not(pc.ascii_is_alnum(written), pc.ascii_is_alpha(written)))
    rest = np.flatnonzero(~readable)
    readable[rest] = ~np.asarray(pc.match_substring_regex(written.take(rest), _NO_TAG))
    readable &= np.asarray(pc.less_equal(pc.utf8_length(written), LONGEST_TAG))
    return readable
