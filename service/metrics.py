"""Prometheus metrics. They name no agency. docs/operations.md lists them."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import accumulate, product

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy import Connection

from service.bundles.rerunning import RUNNABLE
from service.context import Context
from service.queues import QUEUES
from service.store import totals
from service.store.database import UNAVAILABLE
from service.store.tables import now

_REQUEST_BOUNDS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 120)

_ALARMING = ("internal_error", "out_of_memory", "storage_full", "time_limit", "worker_lost")


class Metrics(Collector):
    def __init__(self, context: Context) -> None:
        self._context, self._registry = context, CollectorRegistry()
        self._requests = Histogram(
            "tagreturn_request_duration_seconds",
            "This server's answers, with any time spent under Prefer: wait.",
            ("operation", "status"),
            buckets=_REQUEST_BOUNDS,
            registry=self._registry,
        )
        ProcessCollector(registry=self._registry)
        self._registry.register(self)

    def count_request(self, operation: str, status: int, seconds: float) -> None:
        self._requests.labels(operation, status).observe(seconds)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        """What cannot be read is left out, because a zero would say that all is well."""
        try:
            with self._context.database.read() as db:
                stored = [*_queues(db), *_endings(db), _deliveries(db)]
        except UNAVAILABLE:
            stored = []
        yield from stored
        yield GaugeMetricFamily("tagreturn_database_up", "Whether the database answers.", bool(stored))
        yield GaugeMetricFamily("tagreturn_broker_up", "Whether the broker answers.", self._broker_answers())

    def _broker_answers(self) -> bool:
        try:
            self._context.doorbell.unanswered(QUEUES[0])
        except Exception:
            return False
        return True


def _queues(db: Connection) -> Iterator[Metric]:
    found = {(queue, state): (count, oldest) for queue, state, count, oldest in totals.unfinished(db)}
    moment = now()
    for state, name, meaning in (("queued", "queue_depth", "wait for"), ("running", "running_tasks", "have")):
        tasks = GaugeMetricFamily(f"tagreturn_{name}", f"Jobs and chunks that {meaning} a worker.", labels=["queue"])
        for queue in QUEUES:
            tasks.add_metric([queue], found.get((queue, state), (0, moment))[0])
        yield tasks
    age = GaugeMetricFamily("tagreturn_oldest_job_seconds", "The oldest unfinished job's age.", labels=["queue"])
    for queue in QUEUES:
        oldest = min([moment, *(since for (name, _), (_, since) in found.items() if name == queue)])
        age.add_metric([queue], (moment - oldest).total_seconds())
    yield age


def _endings(db: Connection) -> Iterator[Metric]:
    # Zeros from the start, so that the first of each shows as an increase.
    statuses = Counter(dict.fromkeys(product(RUNNABLE, ("succeeded", "failed", "cancelled")), 0))
    failures = Counter(dict.fromkeys(product(RUNNABLE, _ALARMING), 0))
    buckets: dict[str, list[int]] = defaultdict(lambda: [0] * (len(totals.BOUNDS) + 1))
    sums: dict[str, float] = defaultdict(float)
    for kind, outcome, bucket, count, seconds in totals.ended(db):
        failed = outcome not in ("succeeded", "cancelled")
        statuses[kind, "failed" if failed else outcome] += int(count)
        if failed:
            failures[kind, outcome] += int(count)
        buckets[kind][bucket] += int(count)
        sums[kind] += seconds
    for name, label, counts in (("jobs_ended", "status", statuses), ("job_failures", "code", failures)):
        counter = CounterMetricFamily(f"tagreturn_{name}", f"By kind and {label}.", labels=["kind", label])
        for labels, count in counts.items():
            counter.add_metric(labels, count)
        yield counter
    durations = HistogramMetricFamily("tagreturn_job_duration_seconds", "From submission to end.", labels=["kind"])
    bounds = [*(str(float(bound)) for bound in totals.BOUNDS), "+Inf"]
    for kind, within in buckets.items():
        durations.add_metric([kind], list(zip(bounds, accumulate(within), strict=True)), sums[kind])
    yield durations


def _deliveries(db: Connection) -> Metric:
    messages = GaugeMetricFamily("tagreturn_webhook_messages", "Messages not delivered.", labels=["status"])
    for status in ("pending", "failed"):
        messages.add_metric([status], totals.deliveries_with(db, status))
    return messages
