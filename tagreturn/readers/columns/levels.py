"""Levels of a group that are one level spelt in two ways, or may be."""

import re
from collections.abc import Iterator, Mapping

from tagreturn.readers.tables.cells import Level, number, squashed

_JOINTS = re.compile(r"(?<=[^\W\d_])[ _‐–—-]+(?=\w)|(?<=\d)[ _‐–—-]+(?=[^\W\d_])")
_RARE, _MOST_LEVELS = 0.2, 300


def usual_spellings(tags: Mapping[Level, float]) -> dict[Level, Level]:
    """Each level's commonest spelling, among those that differ from it only in spaces, hyphens or a currency sign."""

    def key(level: Level) -> Level:
        if isinstance(level, str) and (amount := number(level.strip("$€£ "))) is not None:
            return amount
        return _JOINTS.sub("", level) if isinstance(level, str) else level

    usual: dict[Level, Level] = {}
    for level in sorted(tags, key=lambda level: (-tags[level], str(level))):
        usual.setdefault(key(level), level)
    return {level: usual[key(level)] for level in tags}


def likely_slips(tags: Mapping[Level, float]) -> Iterator[tuple[Level, Level]]:
    """Each rare level that is nearly a common one, with that one."""
    levels = sorted(tags, key=lambda level: (-tags[level], str(level)))[:_MOST_LEVELS]
    for rare in levels:
        common = (level for level in levels if tags[rare] <= _RARE * tags[level])
        if (meant := next((level for level in common if _nearly(rare, level)), None)) is not None:
            yield rare, meant


def _nearly(rare: Level, common: Level) -> bool:
    """Whether they differ only in punctuation, or in one letter of a word."""
    if not (isinstance(rare, str) or isinstance(common, str)):
        return False
    one, other = squashed(str(rare)), squashed(str(common))
    if one == other or (one in ("m", "f") and other == {"m": "male", "f": "female"}[one]):
        return bool(one)
    if min(len(one), len(other)) < 3 or len(other) < 4 or re.sub(r"\D", "", one) != re.sub(r"\D", "", other):
        return False
    # "Zone A" and "zone B" are two.
    if re.search(r"\b\w$", str(rare)) and one[:-1] == other[:-1]:
        return False
    shorter = [{word, *(word[:n] + word[n + 1 :] for n in range(len(word)))} for word in (one, other)]
    return bool(shorter[0] & shorter[1])
