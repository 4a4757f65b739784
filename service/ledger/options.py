"""Which options of the first import hold for later files, and which a later file may have its own of."""

from typing import Any

from estimation import Fault, InvalidInput
from service.ledger.state import Cutoff, LedgerState
from tagreturn.readers.columns.calendar import Calendar
from tagreturn.readers.options import ImportLimits, ImportOptions
from tagreturn.readers.reading import Reading
from tagreturn.readers.tables.cells import squashed

_NOT_KEPT = {"name", *Cutoff.model_fields}
_REPLACED = ("sheets", "encoding", "delimiter", "decimal", "date_order", "missing_as_zero")
_EXTENDED = ("columns", "values", "where", "fate_codes", "leave_out")
PER_UPLOAD = (*_EXTENDED, *_REPLACED, *Cutoff.model_fields)
_MANY_COLUMNS = ("group", "ignore", "second_tag")


def kept(options: ImportOptions) -> dict[str, Any]:
    return options.model_dump(mode="json", exclude_defaults=True, exclude=_NOT_KEPT)


def of_study(state: LedgerState, cutoff: Cutoff | None = None) -> ImportOptions:
    """For linking and counting. Without `cutoff`, no record is too late."""
    return ImportOptions.parse(state.options | (cutoff.to_dict() if cutoff else {}), "options")


def calendar(state: LedgerState) -> Calendar:
    state.memory.restore(found := Calendar(Reading(of_study(state), ImportLimits())))
    return found


def of_upload(state: LedgerState, given: ImportOptions) -> ImportOptions:
    """Raises `InvalidInput` for an option that would change how the stored records were read."""
    first = of_study(state).model_copy(update={"name": state.other_fields.get("name"), "layout": "tags"})
    names = given.model_dump(exclude_defaults=True).keys()
    changed = [name for name in names if name not in PER_UPLOAD and getattr(given, name) != getattr(first, name)]
    if changed:
        raise InvalidInput(Fault(("options", name), _refusal(name)) for name in changed)
    options = dict(state.options)
    for name in names & PER_UPLOAD:
        own = getattr(given, name)
        if name in _EXTENDED:
            taken = {subject for entry in own for subject in _subjects(name, entry)}
            own = (*(entry for entry in getattr(first, name) if not taken & _subjects(name, entry)), *own)
        options[name] = own
    return ImportOptions.parse(options, "options")


def _subjects(option: str, entry: str) -> set[str]:
    """What an entry speaks of. An upload's entry replaces those of the first import that speak of the same."""
    if option == "where":
        return {squashed(entry.partition("=")[0])}
    if option != "columns":
        return {entry.rpartition("=")[0].strip().casefold() if "=" in entry else entry}
    left, _, header = entry.partition("=")
    scope, _, role = left.strip().casefold().rpartition(":")
    # An entry for one file outranks the others by itself.
    return {f"{scope}={squashed(header)}"} | (set() if role in _MANY_COLUMNS else {f"{scope}:{role}"})


def _refusal(option: str) -> str:
    if option == "name":
        return "Later files cannot rename the study. Replace it with one that has the new name"
    if option == "layout":
        return "Later files are lists of tags, so leave the option 'layout' out"
    return (
        f"The option '{option}' was settled by the study's first import, and holds for all of its records. "
        "To change it, import them all as a new study"
    )
