"""The report of a rerun: the verdict, then the report of the result that was computed again."""

from tagreturn.reports import words
from tagreturn.reports.parts import Report, Subject, table, text


def recomputed(subject: Subject) -> Subject | None:
    result = subject.result
    return Subject(result["kind"], result["recomputed"], subject.request["inputs"]) if result["recomputed"] else None


def describe(subject: Subject, inner: Report | None) -> Report:
    result, report = subject.result, inner or Report("", title="Rerun")
    report.heading = f"Rerun: {report.heading.lower()}" if inner else "Rerun"
    compared = words.counted(result["compared"], "value")
    if result["reproduced"]:
        report.answer.insert(0, f"The bundled result was reproduced: all {compared} agree.")
    else:
        verdict = f"The bundled result was not reproduced: {result['differing']:,} of {compared} differ."
        report.alarm = f"{verdict} What follows is the new result. {report.alarm}".strip()
    if missing := result["not_compared"]:
        message = f"The bundle lacks these, so they were not compared: {words.shortened(', '.join(missing), 500)}"
        report.warnings.append({"code": "not_compared", "message": message})
    # In full, since rounding could hide the difference.
    rows = [{key: str(item) for key, item in row.items()} for row in result["differences"]]
    columns = {"Value": text("pointer"), "In the bundle": text("bundled"), "Here": text("recomputed")}
    report.tables = [
        table("Differences", "differences", rows, columns, brief=True),
        *(one.under("recomputed") for one in report.tables),
    ]
    report.provenance += [
        ("Bundle", result["bundle_digest"]),
        ("Bundled by", words.value(result["bundled_versions"])),
    ]
    return report
