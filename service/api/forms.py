"""The parts of a multipart form. They stay in memory: uploads hold personal details, which must not reach a disk."""

from dataclasses import dataclass, field

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from estimation.errors import Fault, InvalidInput

_MOST_PARTS = 1000


@dataclass
class Part:
    name: str = ""
    filename: str | None = None
    content: bytearray = field(default_factory=bytearray, repr=False)


def form_parts(body: bytes, content_type: str) -> list[Part] | None:
    """None if the body is not a form."""
    media_type, parameters = parse_options_header(content_type)
    if not media_type.lower().startswith(b"multipart/"):
        return None
    if not (boundary := parameters.get(b"boundary")):
        raise _malformed("its Content-Type has no boundary")
    form = _Form()
    try:
        MultipartParser(
            boundary,
            {
                "on_part_begin": form.begin,
                "on_header_field": lambda data, start, end: form.header.extend(data[start:end]),
                "on_header_value": lambda data, start, end: form.value.extend(data[start:end]),
                "on_header_end": form.end_header,
                "on_part_data": lambda data, start, end: form.parts[-1].content.extend(data[start:end]),
                "on_end": form.end,
            },
        ).write(body)
    except FormParserError:
        raise _malformed("its parts do not follow the boundary in its Content-Type") from None
    if not form.whole:
        raise _malformed("it is cut short, or has another boundary")
    return form.parts


def _malformed(why: str) -> InvalidInput:
    return InvalidInput([Fault((), f"The multipart body cannot be read: {why}")])


class _Form:
    def __init__(self) -> None:
        self.parts: list[Part] = []
        self.header, self.value = bytearray(), bytearray()
        self.whole = False

    def begin(self) -> None:
        if len(self.parts) == _MOST_PARTS:
            raise _malformed(f"it has over {_MOST_PARTS:,} parts")
        self.parts.append(Part())

    def end_header(self) -> None:
        if self.header.lower() == b"content-disposition":
            given = {
                key: text.decode(errors="replace") for key, text in parse_options_header(bytes(self.value))[1].items()
            }
            self.parts[-1].name, self.parts[-1].filename = given.get(b"name", ""), given.get(b"filename")
        self.header, self.value = bytearray(), bytearray()

    def end(self) -> None:
        self.whole = True
