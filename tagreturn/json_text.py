"""JSON as clients really send it: with a byte-order mark, or in UTF-16 or UTF-32."""

import json
from collections import Counter
from typing import Any

from estimation import Fault, InvalidInput

MOST_DEPTH = 64


def decode_json(content: bytes | str, *, check_depth: bool = True) -> Any:
    """Raises `InvalidInput`. NaN and Infinity pass, so that a document's own checks can name their rows."""
    try:
        data = json.loads(content, object_pairs_hook=_object)
        if check_depth:
            _check_depth(data)
    except json.JSONDecodeError as error:
        message = f"Not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}"
    except UnicodeDecodeError as error:
        message = f"Byte {error.start} is not {error.encoding}. Send JSON as UTF-8 or UTF-16"
    except RecursionError:
        message = f"The JSON is nested too deeply: over {MOST_DEPTH} levels"
    except ValueError as error:
        # What follows a semicolon is Python's advice to programmers.
        message = f"Not valid JSON: {str(error).partition('; use sys.')[0]}"
    else:
        return data
    raise InvalidInput([Fault((), message)])


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {key[:60]!r} appears twice in one object")
    return found


def _check_depth(data: object) -> None:
    """The parser goes deeper than the code that later walks the document can."""
    level: list[Any] = [[data]]
    for _ in range(MOST_DEPTH + 1):
        members = (node.values() if type(node) is dict else node for node in level)
        level = [child for children in members for child in children if type(child) in (dict, list)]
    if level:
        raise RecursionError
