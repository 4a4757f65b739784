"""Bytes as text, however they were saved."""

import codecs
import re
from collections.abc import Iterator

from estimation.errors import Fault, InvalidInput

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ZERO_BYTES = {"0001": "utf-32-be", "1000": "utf-32-le", "01": "utf-16-be", "10": "utf-16-le"}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "cp950", "gb18030"]
_SAMPLE = 1_000_000


def decode_text(content: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and its code page if that had to be guessed. A byte-order mark outranks `encoding`."""
    known = next((name for mark, name in _MARKS if content.startswith(mark)), encoding) or _wide(content)
    try:
        return content.decode(known or "utf-8").lstrip("\ufeff"), None
    except UnicodeDecodeError as error:
        if known:
            line = content[: error.start].decode(known, "replace").count("\n") + 1
            message = f"The text is not valid {known.upper()} at line {line}; save it again as UTF-8"
            raise InvalidInput([Fault((), message)]) from None
    page = _code_page(content[:_SAMPLE])
    return content.decode(page, "replace"), page


def lines_of(text: str) -> Iterator[str]:
    """Lines with their ends, one at a time. Unlike `splitlines`, only a line feed ends one."""
    return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _wide(content: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, known by the zero bytes of its first characters."""
    start = "".join("1" if byte else "0" for byte in content[:4])
    return next((name for zeros, name in _ZERO_BYTES.items() if start.startswith(zeros)), None)


def _code_page(sample: bytes) -> str:
    # UTF-8 with a stray byte or two: a code page would garble all of its other accents.
    text = sample.decode("utf-8", "replace")
    if len(text) - len(text.encode("ascii", "ignore")) > 3 * text.count("\ufffd"):
        return "utf-8"
    # Detectors misjudge a few accents among digits, so they are asked only about whole foreign words.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if 2 * sum(len(run) for run in runs if len(run) > 2) <= sum(map(len, runs)):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = re.findall(rb"[^\x00-\x3f]+", sample)
    foreign = b" ".join([word for word in words if not word.isascii()][:2000])
    best = from_bytes(foreign, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"
