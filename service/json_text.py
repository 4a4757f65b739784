"""JSON as clients really send it: with a byte-order mark, or in UTF-16 or UTF-32."""

import json
from collections import Counter
from typing import Any

from estimation import Fault, InvalidInput


def decode_json(content: bytes) -> Any:
    try:
        return json.loads(content, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        message = f"Not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}"
    except UnicodeDecodeError as error:
        message = f"Byte {error.start} is not {error.encoding}. Send JSON as UTF-8 or UTF-16"
    except RecursionError:
        message = "The JSON is nested too deeply"
    except ValueError as error:
        message = f"Not valid JSON: {error}"
    raise InvalidInput([Fault((), message)])


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {key!r} appears twice in one object")
    return found
