"""Runs as OTLP spans, and the figures as OTLP metrics."""

import base64
import gzip
import json
import os
import re
import socket
import sysconfig
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files

import pytest
from google.protobuf import json_format
from google.rpc.status_pb2 import Status
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import ExportMetricsServiceRequest as Metrics
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest as Traces
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceResponse

from support import Project
from weaklink.cli import main
from weaklink.exports import otlp_http
from weaklink.importers import inbox
from weaklink.importers.formats import otlp

TRACE, PARENT = "4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"
PROTOBUF = {"Content-Type": "application/x-protobuf"}


def parsed(text, kind):
    """By protobuf's strict parser, which wants ids in base64."""
    whole = kind()
    for line in text.splitlines():
        line = re.sub(
            r'(Id":")([0-9a-f]{32}|[0-9a-f]{16})"',
            lambda found: f'{found[1]}{base64.b64encode(bytes.fromhex(found[2])).decode()}"',
            line,
        )
        whole.MergeFrom(json_format.Parse(line, kind()))
    return whole


def spans_of(request):
    return [span for resource in request.resource_spans for scope in resource.scope_spans for span in scope.spans]


def tags(owner):
    return {pair.key: pair.value.string_value or pair.value.int_value for pair in owner.attributes}


def export(project, *words, status=0):
    assert main(["export", *map(str, words), "--store", str(project.store)]) == status


def again(project, path):
    """A new store, of a project's runs exported and imported."""
    path.mkdir()
    copy = Project(path, "c")
    export(project, "otlp", "--limit", 10_000, "-o", path / "runs.json")
    spans = []
    for line in (path / "runs.json").read_bytes().splitlines():
        spans += otlp.decode(line, is_json=True).spans
    inbox.deliver(copy.store, spans, None, None)
    inbox.load_waiting(copy.store)
    return copy


@pytest.fixture
def receiver():
    """It gives its `answers` in turn, and then success."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            body = gzip.decompress(body) if self.headers["Content-Encoding"] == "gzip" else body
            server.seen.append((self.path, self.headers, body))
            status, headers, answer = server.answers.pop(0) if server.answers else (200, PROTOBUF, b"")
            self.send_response(status)
            for name, value in {**headers, "Content-Length": len(answer)}.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(answer)

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.seen, server.answers, server.url = [], [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


def test_json_and_protobuf_hold_the_same_spans_each_time(shop, tmp_path):
    done = shop.weaklink("export", "otlp")
    assert "the latest 1,000 of 5,000 runs" in done.stderr and len(done.stdout.splitlines()) > 1
    export(shop, "otlp", "-o", tmp_path / "runs.binpb")
    request = Traces.FromString((tmp_path / "runs.binpb").read_bytes())
    assert parsed(done.stdout, Traces) == request
    spans = spans_of(request)
    assert len({span.span_id for span in spans}) == len(spans)
    assert {(len(span.trace_id), len(span.span_id)) for span in spans} == {(16, 8)}
    roots = [int(tags(span)["weaklink.run.id"]) for span in spans if not span.parent_span_id]
    assert sorted(roots) == [run for (run,) in shop.sql("SELECT run_id FROM runs ORDER BY 1")][-1000:]
    first = json.loads(done.stdout.splitlines()[0])["resourceSpans"][0]["scopeSpans"][0]["spans"][0]
    assert type(first["kind"]) is int and type(first["startTimeUnixNano"]) is str


def test_choosing_runs(shop, capsys):
    failed = [str(run) for (run,) in shop.sql("SELECT run_id FROM failures ORDER BY 1")]
    for words, expected in (
        (["--failed", "--limit", 3], failed[-3:]),
        (["--run", failed[0], "--run", failed[5]], [failed[0], failed[5]]),
    ):
        export(shop, "otlp", *words)
        roots = [span for span in spans_of(parsed(capsys.readouterr().out, Traces)) if not span.parent_span_id]
        assert sorted(tags(span)["weaklink.run.id"] for span in roots) == expected
        assert all(span.status.code == 2 and span.events[0].name == "exception" for span in roots)


def test_the_example_comes_back_the_same_and_again(shop, tmp_path):
    queries = [
        "SELECT entry, status, start, duration FROM runs ORDER BY ALL",
        "SELECT start, caller, callee, callee_function, duration, exception FROM calls ORDER BY ALL",
        "SELECT time, component, call_id, exception, message, calling FROM failures ORDER BY ALL",
    ]
    copy = again(shop, tmp_path / "copy")
    for other in (copy, again(copy, tmp_path / "third")):
        for query in queries:
            assert other.sql(query) == shop.sql(query)


def test_origins_that_a_trace_would_hide_come_back(folder, tmp_path):
    folder.package(
        b="def fail(): raise ValueError\ndef fine(): pass",
        c="def wrap(error): raise KeyError('c') from error\ndef fail(): raise OSError('c')",
        a="""
        from . import b, c
        def fallback():
            try: b.fail()
            except ValueError: raise KeyError('own')
        def tidy():
            try: b.fail()
            finally: b.fine()
        def survives():
            try: b.fail()
            except ValueError: b.fine()
        def wrapped():
            try: b.fail()
            except ValueError as error: c.wrap(error)
        def bad_tidy():
            try: b.fail()
            finally:
                try: c.fail()
                except OSError: pass
        def refused(): b.fine(1)
        def expected(): raise EOFError
        """,
    )
    folder.record(
        """
        from p.a import *
        for action in fallback, tidy, survives, wrapped, bad_tidy, refused, expected:
            try: action()
            except Exception: pass
        """,
        "--expected=EOFError",
    )
    copy = again(folder, tmp_path / "copy")
    assert [one for one, _ in folder.failures()] == ["p.a", "p.b", "p.b", "p.b", "p.a"]
    assert (copy.runs(), copy.failures()) == (folder.runs(), folder.failures())
    for query in ("SELECT calling FROM failures", "SELECT caller, callee, callee_function FROM calls"):
        assert copy.sql(f"{query} ORDER BY run_id, call_id") == folder.sql(f"{query} ORDER BY run_id, call_id")
    assert copy.contained() == {name: count for name, count in folder.contained().items() if name != "p.a"} != {}


def test_a_request_joins_its_callers_trace(folder, tmp_path, capsys):
    folder.package(
        b="def fail(): raise ValueError('no')",
        a="""
        from . import b
        def view():
            try: b.fail()
            except ValueError: return "500 Oh"
        """,
    )
    folder.record(
        f"""
        from p.a import view
        def app(environ, start_response): start_response(view() if environ["PATH_INFO"] == "/x" else "503 Busy"); return []
        app({{"REQUEST_METHOD": "GET", "PATH_INFO": "/x", "HTTP_TRACEPARENT": "00-{TRACE}-{PARENT}-01"}}, lambda status: None)
        app({{"REQUEST_METHOD": "GET", "PATH_INFO": "/y"}}, lambda status: None)
        """,
        "--release=7",
    )
    export(folder, "otlp", "--run", TRACE.upper())
    request = parsed(capsys.readouterr().out, Traces)
    root, view, fail = spans_of(request)
    assert tags(request.resource_spans[2].resource) == {"service.name": "p.b", "service.version": "7"}
    assert (root.name, root.parent_span_id.hex(), fail.trace_id.hex()) == ("GET /x", PARENT, TRACE)
    assert (view.parent_span_id, fail.parent_span_id) == (root.span_id, view.span_id)
    assert tags(fail.events[0]).items() >= {"exception.type": "ValueError", "exception.message": "no"}.items()
    assert again(folder, tmp_path / "copy").failures() == [("p.b", "ValueError"), ("(untraced)", "HTTP 503")]


def test_a_span_table_with_ids_that_otlp_cannot_hold(folder, tmp_path):
    folder.write(
        "t.csv",
        "trace_id,span_id,parent_id,service,name,start_ns,end_ns,error\nt'1,a,root,web,home,1,9,true\nt'1,b,a,db,get,2,3,true\n",
    )
    folder.weaklink("import", "t.csv")
    copy = again(folder, tmp_path / "copy")
    assert (copy.calls(), copy.failures()) == (folder.calls(), [("db", "error")])
    export(folder, "otlp", "--run", "t'1")


def figures(request):
    return {
        (metric.name, *tags(point).values()): point.as_int or point.as_double
        for metric in request.resource_metrics[0].scope_metrics[0].metrics
        for point in [*metric.sum.data_points, *metric.gauge.data_points]
    }


def test_metrics_are_the_reports_figures(shop, capsys):
    export(shop, "otlp-metrics")
    request, report = parsed(capsys.readouterr().out, Metrics), shop.report()
    found = figures(request)
    assert (found["weaklink.runs",], found["weaklink.failed_runs",]) == (5000, report.failed_runs)
    assert found["weaklink.reliability",] == report.reliability.estimate
    assert (
        tuple(found["weaklink.reliability_interval", end] for end in ("lower", "upper")) == report.reliability.interval
    )
    for one in report.components:
        assert found["weaklink.component.gain", one.name] == one.gain.estimate
        assert found["weaklink.component.failures", one.name] == one.failures
    runs = request.resource_metrics[0].scope_metrics[0].metrics[0].sum
    assert runs.is_monotonic and runs.aggregation_temporality == 2
    assert 0 < runs.data_points[0].start_time_unix_nano < runs.data_points[0].time_unix_nano


def test_sending_retries_and_takes_headers_from_the_environment(shop, receiver, monkeypatch):
    monkeypatch.setenv("OTEL_EXPORTER_OTLP_HEADERS", "Authorization=Bearer%20a=b , x-team=7")
    monkeypatch.setattr(otlp_http, "sleep", (waits := []).append)
    receiver.answers += [(429, {"Retry-After": 7}, b""), (503, {}, b"")]
    export(shop, "otlp", "--limit", 2, "-o", receiver.url)
    assert waits[0] == 7 and 0.5 < waits[1] < 2 and len(waits) == 2
    assert len({(path, body) for path, _, body in receiver.seen}) == 1
    path, headers, body = receiver.seen[2]
    assert (path, headers["Authorization"], headers["x-team"]) == ("/v1/traces", "Bearer a=b", "7")
    assert len({span.trace_id for span in spans_of(Traces.FromString(body))}) == 2


PARTIAL = ExportTraceServiceResponse(partial_success={"rejected_spans": 3, "error_message": "too old"})


@pytest.mark.parametrize(
    ("answer", "tries", "said"),
    [
        ((400, PROTOBUF, Status(code=3, message="bad span").SerializeToString()), 1, "400. It says: bad span."),
        ((401, {}, b""), 1, "OTEL_EXPORTER_OTLP_HEADERS"),
        ((302, {"Location": "/elsewhere"}, b""), 1, "answered 302"),
        ((503, {}, b""), 6, "Try again later"),
        ((429, {"Retry-After": "Fri, 01 Jan 2100 00:00:00 GMT"}, b""), 1, "Try again later"),
        ((200, PROTOBUF, PARTIAL.SerializeToString()), 1, "rejected 3 spans; see its log. It says: too old"),
        ((200, {"Content-Type": "text/html"}, b"<p>Sign in"), 1, "a web page"),
    ],
)
def test_a_receiver_that_refuses(shop, receiver, monkeypatch, capsys, answer, tries, said):
    monkeypatch.setattr(otlp_http, "sleep", lambda seconds: None)
    receiver.answers += [answer] * 10
    export(shop, "otlp", "--limit", 1, "-o", f"{receiver.url}/in?key=secret", status=2)
    assert said in (error := capsys.readouterr().err) and "secret" not in error
    assert [path for path, *_ in receiver.seen] == ["/in?key=secret"] * tries


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("otlp --run 5", "No finished run among those selected has the id '5'"),
        ("otlp --limit 0", "--limit is '0', but"),
        ("otlp --until 2001-01-01", "no finished run"),
        ("otlp-metrics --until 2001-01-01", "no finished run"),
        ("otlp --label x", "label 'x'"),
        ("otlp --by package", "Leave --by out"),
        ("otlp --table runs", "--table is for"),
        ("csv --failed", "are for otlp"),
        ("csv -o http://{}", "Only otlp"),
        ("otlp -o grpc://{}", "no address for OTLP/HTTP"),
        ("otlp -o http://{}x", "no address for OTLP/HTTP"),
        ("otlp -o http://me:secret@{}", "user or password"),
        ("otlp --limit 1 -o http://{}", "Cannot reach"),
        ("otlp-metrics -o http://{}", "Item 2 of OTEL_EXPORTER_OTLP_METRICS_HEADERS"),
    ],
)
def test_bad_input(shop, capsys, monkeypatch, words, said):
    monkeypatch.setenv("OTEL_EXPORTER_OTLP_METRICS_HEADERS", "a=b,Bearer secret")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        export(shop, *words.format(f"127.0.0.1:{deaf.getsockname()[1]}").split(), status=2)
    assert said in (error := capsys.readouterr().err) and "secret" not in error


def test_through_a_real_collector(shop, receiver, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        http, grpc = one.getsockname()[1], other.getsockname()[1]
    collector = Project(tmp_path, "c")
    collector.env = {"PATH": os.environ["PATH"], "LD_LIBRARY_PATH": sysconfig.get_config_var("LIBDIR")}  # for libpython
    options = f"""start --otlp-http-endpoint 127.0.0.1:{http} --otlp-grpc-endpoint 127.0.0.1:{grpc} --exporter otlp
        --otlp-exporter-endpoint {receiver.url} --otlp-exporter-protocol http"""

    def arrived(kind, path):
        return kind.FromString(b"".join(body for at, _, body in receiver.seen if at == path))

    def wait_until(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline and process.poll() is None
            time.sleep(0.1)

    def is_listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", http)) == 0

    export(shop, "otlp", "--limit", 300, "-o", tmp_path / "runs.pb")
    sent = spans_of(Traces.FromString((tmp_path / "runs.pb").read_bytes()))
    with collector.running(files("rotel") / "rotel-agent", *options.split()) as process:
        wait_until(is_listening)
        export(shop, "otlp", "--limit", 300, "-o", f"http://127.0.0.1:{http}")
        export(shop, "otlp-metrics", "-o", f"http://127.0.0.1:{http}/")
        wait_until(lambda: len(spans_of(arrived(Traces, "/v1/traces"))) >= len(sent))
        wait_until(lambda: arrived(Metrics, "/v1/metrics").resource_metrics)
    assert {span.span_id: span for span in spans_of(arrived(Traces, "/v1/traces"))} == {s.span_id: s for s in sent}
    assert figures(arrived(Metrics, "/v1/metrics"))["weaklink.runs",] == 5000
