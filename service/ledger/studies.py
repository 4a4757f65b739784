"""Makes a version of a study from its ledger's counts."""

from estimation.results import Notice
from service.ledger import options
from service.ledger.other_fields import with_other_fields
from service.ledger.state import LedgerState
from service.store import documents
from service.store.documents import Prepared
from tagreturn.readers import ImportLimits
from tagreturn.readers.importing import study_of
from tagreturn.readers.reading import Place, Reading
from tagreturn.readers.records.counting import Counts

_RECORDS = Place("The study's records")
# They advise on options that only a first import can set, and were given then.
_FOR_FIRST_IMPORT = ("components", "early_returns_dropped", "late_releases", "numbered_periods", "option_unused")


def built(counts: Counts, state: LedgerState, limits: ImportLimits) -> tuple[Prepared, list[Notice]]:
    reading = Reading(options.of_study(state, state.cutoff), limits)
    reading.set_aside_earlier = {"after_last_year" for _, outcome in state.records if outcome == "after_last_year"}
    study = with_other_fields(study_of(counts, state.memory, reading, _RECORDS), state.other_fields)
    return documents.prepared(study), [one for one in reading.warnings() if one.code not in _FOR_FIRST_IMPORT]
