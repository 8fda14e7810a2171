"""OTLP requests from a made-up system of services, for tests and benchmarks."""

import json
import os
import time

from google.protobuf.json_format import MessageToDict
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest

# The service and name of each span of a trace, and its parent's place in this list.
TRACE = [
    ("front", "GET /cart", None), ("front", "GET", 0), ("cart", "GET /items", 1), ("cart", "SELECT", 2),
    ("db", "query", 3), ("front", "POST", 0), ("price", "POST /total", 5), ("price", "SELECT", 6), ("db", "query", 7),
    ("front", "render", 0),
]  # fmt: skip
_FAILING = (0, 5, 6)  # in a failed trace
_ATTRIBUTES = {"http.request.method": "GET", "url.path": "/cart", "user_agent.original": "load", "url.scheme": "http"}


class Batch:
    """A request of whole traces, every `fail_every`th of which fails in `price`."""

    def __init__(self, traces: int, fail_every: int = 10, services: tuple[str, ...] = ("front", "cart", "db", "price")):
        self.message, self._spans = ExportTraceServiceRequest(), []
        for service in services:
            resource = self.message.resource_spans.add()
            resource.resource.attributes.add(key="service.name").value.string_value = service
            spans = resource.scope_spans.add().spans
            for trace in range(traces):
                for at, (_, name, parent) in (one for one in enumerate(TRACE) if one[1][0] == service):
                    span = spans.add(name=name, span_id=bytes([at + 1] * 8))
                    span.parent_span_id = b"" if parent is None else bytes([parent + 1] * 8)
                    span.status.code = 2 * (trace % fail_every == 0 and at in _FAILING)
                    for key, value in _ATTRIBUTES.items():
                        span.attributes.add(key=key).value.string_value = value
                    self._spans.append((span, trace, at))

    def body(self, prefix: bytes | None = None, start_ns: int | None = None) -> bytes:
        """Its traces' ids begin with the prefix, of 12 bytes. By default they are new, and began just now."""
        prefix, start_ns = prefix or os.urandom(12), start_ns or time.time_ns()
        for span, trace, at in self._spans:
            span.trace_id = prefix + trace.to_bytes(4)
            span.start_time_unix_nano = start_ns + 1000 * trace + 10_000 * at
            span.end_time_unix_nano = span.start_time_unix_nano + (200_000 if at == 0 else 9000)
        return self.message.SerializeToString()


class JsonBatch:
    """The same in OTLP's JSON, which has ids in hex. Each body has new ids, and the times of the first."""

    def __init__(self, traces: int):
        batch, self._prefix = Batch(traces), os.urandom(12)
        batch.body(self._prefix)
        request = MessageToDict(batch.message, use_integers_for_enums=True)
        for resource, written in zip(batch.message.resource_spans, request["resourceSpans"], strict=True):
            for span, one in zip(resource.scope_spans[0].spans, written["scopeSpans"][0]["spans"], strict=True):
                one.update(
                    traceId=span.trace_id.hex(), spanId=span.span_id.hex(), parentSpanId=span.parent_span_id.hex()
                )
        self._text = json.dumps(request, separators=(",", ":"))

    def body(self) -> bytes:
        return self._text.replace(self._prefix.hex(), os.urandom(12).hex()).encode()
