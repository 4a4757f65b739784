"""Guards tables that repeat a release's number tagged on several rows."""

from tagreturn.readers.study.draft import Batch, Draft
from tagreturn.readers.tables.cells import Level


def check_no_blank_twins(draft: Draft) -> None:
    """An age or a group that is left blank on one of those rows would count the release twice."""
    alike: dict[tuple[object, ...], list[Batch]] = {}
    for batch, tally in draft.releases.items():
        if tally.total:
            alike.setdefault((batch.time, batch.id, tally.total), []).append(batch)
    for batches in alike.values():
        known = {batch: _known(batch) for batch in batches}
        fullest = max(map(len, known.values()))
        for batch in (batch for batch in batches if len(known[batch]) < fullest):
            if twin := next((other for other in batches if known[batch] < known[other]), None):
                name = min(known[twin] - known[batch])[0]
                raise draft.releases[batch].place.error(
                    f"This row has no {name}, but the same time and number tagged as {draft.releases[twin].place}. If "
                    f"they are one release, fill in the {name}; if they are two, give each its own release id"
                )


def _known(batch: Batch) -> set[tuple[str, Level]]:
    return {*batch.groups, *([] if batch.age is None else [("age", batch.age)])}
