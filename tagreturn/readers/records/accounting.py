"""Accounts for every row that is not counted, and refuses to lose many returns quietly."""

from collections import Counter

import numpy as np

from estimation.arrays import Bools
from tagreturn.readers.options import LOSSES
from tagreturn.readers.reading import WHY, Reading, hint
from tagreturn.readers.records.events import Events
from tagreturn.readers.records.linking import REASONS, Links
from tagreturn.readers.result import Reason

# Tags of other programmes, and misread numbers, are common and stand for no release of this study.
_MOST_LOST, _FEW_LOST = 0.1, 2
_MOST_UNKNOWN, _FEW_UNKNOWN = 0.2, 3


def set_rows_aside(events: Events, links: Links, reading: Reading, own: Bools | None = None) -> None:
    """`own` marks the events of this import's files. A row with a release and a return is listed once."""
    listed = links.reason > 0 if own is None else own & (links.reason > 0)
    released = events.are("released")
    rows = events.source.codes.astype(np.int64) << 32 | events.line
    # A release is repeated on the row of each of its returns.
    repeats = np.flatnonzero(listed & released & links.have("duplicate"))
    listed[repeats[np.isin(rows[repeats], rows[~released])]] = False
    picked = np.flatnonzero(listed)
    picked = picked[np.lexsort((~released[picked], rows[picked]))]
    for n in picked[np.unique(rows[picked], return_index=True)[1]].tolist():
        reason = REASONS[links.reason[n]]
        assert reason
        reading.set_aside(events.place(n), reason, events.place(links.partner[n]) if reason == "duplicate" else None)


def check_losses(events: Events, links: Links, reading: Reading, own: Bools | None = None, wait: bool = False) -> None:
    """With `wait`, returns of unknown tags are kept until their releases come, and so are not lost."""
    returns = events.are("returned") & links.have(None, *LOSSES)
    rows = np.flatnonzero(returns if own is None else returns & own)
    reasons = links.reason[rows]
    if wait:
        problems = events.problem.array(REASONS.index, np.int8)[rows]
        problems[(problems == 0) & events.fate.where(lambda fate: fate is None)[rows]] = REASONS.index("unknown_fate")
        reasons = np.where(links.have("unknown_tag")[rows], problems, reasons)
    lost = Counter[Reason]({reason: int((reasons == REASONS.index(reason)).sum()) for reason in LOSSES})
    lost["extra_cells"] = reading.slipped_returns
    total = len(rows) + lost["extra_cells"]
    for reason, count in (+lost).items():
        if reason != "unknown_tag":
            reading.shares[reason] = count / total
    refused = {reason: count for reason, count in (+lost).items() if reason not in reading.options.leave_out}
    unknown = refused.get("unknown_tag", 0)
    known = total - lost["unknown_tag"]
    if unknown <= max(_FEW_UNKNOWN, _MOST_UNKNOWN * total):
        refused.pop("unknown_tag", None)
        # However few they are, a study that is left with no return was misread.
        some_left = own is not None or sum(refused.values()) < known
        if not refused or (some_left and sum(refused.values()) <= max(_FEW_LOST, _MOST_LOST * known)):
            return
    worst = max(refused, key=refused.__getitem__)
    first = rows[reasons == REASONS.index(worst)]
    place = events.place(first[0]) if len(first) else next(iter(reading.slipped))
    others = " Here, for one," if len(refused) > 1 else " In each, as here,"
    advice = f"{reading.advice[worst]}. " if reading.advice.get(worst) else ""
    raise place.error(
        f"{sum(refused.values()):,} of the {total:,} returns would be left out, which would make F too low.{others} "
        f"{WHY[worst]}. {advice}To leave them out all the same, "
        + hint("leave_out", ",".join(sorted({*reading.options.leave_out, *refused})))
    )
