"""What counts as a call, and what is recorded about it."""

import time

import pytest


def test_calls_between_components_are_recorded_and_calls_inside_one_are_not(project):
    project.package(
        a="""
        from . import b
        def f(): return helper() + b.g()
        def helper(): return b.g()
        def back(): return 1
        """,
        b="""
        from . import a
        def g(): return inner()
        def inner(): return a.back()
        """,
    )
    project.record("from p import a; a.f()")
    assert project.calls() == ["a.f", "a.helper > b.g", "b.inner > a.back", "a.f > b.g", "b.inner > a.back"]
    assert project.sql("SELECT parent_id FROM calls ORDER BY call_id") == [(None,), (1,), (2,), (1,), (4,)]
    assert project.sql("SELECT recorder FROM raw.processes") == [(project.recorder,)]


def test_every_kind_of_callable(project):
    project.package(
        b="""
        import dataclasses, functools
        def logged(function):
            @functools.wraps(function)
            def wrapper(): return function()
            return wrapper
        @dataclasses.dataclass
        class Thing:
            size: int = 1
            def method(self): pass
            @classmethod
            def make(cls): pass
            @staticmethod
            def static(): pass
            @property
            def area(self): pass
            @functools.cached_property
            def once(self): pass
            def __getitem__(self, key): pass
        @functools.cache
        def cached(): pass
        square = lambda x: x * x
        """,
        a="""
        from . import b
        @b.logged
        def decorated(): pass
        def f():
            thing = b.Thing()
            thing.method(); b.Thing.make(); thing.static(); thing.area; thing.once; thing.once; thing[0]
            b.cached(); b.cached(); list(map(b.square, [1])); [b.square(x) for x in [1]]; decorated()
        """,
    )
    project.record("from p import a; a.f()")
    names = [
        "Thing.method",
        "Thing.make",
        "Thing.static",
        "Thing.area",
        "Thing.once",
        "Thing.__getitem__",
        "cached",
        "<lambda>",
        "<lambda>",
        "logged.<locals>.wrapper",
    ]
    assert project.calls() == ["a.f", *[f"a.f > b.{name}" for name in names], "b.logged.<locals>.wrapper > a.decorated"]


def test_no_call_is_missed_once_the_interpreter_has_specialised_it(project):
    project.package(
        b="""
        class Thing:
            def __init__(self): pass
            def __getitem__(self, key): pass
            def __getattr__(self, name): pass
            @property
            def area(self): pass
        def numbers(): yield 1
        """,
        a="""
        from . import b
        def f():
            for _ in range(500):
                thing = b.Thing(); thing[0]; thing.absent; thing.area
                for _ in b.numbers(): pass
        """,
    )
    project.record("from p import a; a.f()")
    assert project.sql("SELECT count(*) FROM calls WHERE callee = 'p.b' GROUP BY callee_function") == [(500,)] * 5


def test_references_taken_before_the_start(project):
    project.package(a="from .b import g\ndef f(): return g()", b="def g(): pass")
    project.write(
        "app.py",
        """
        import weaklink_agent
        from p.a import f
        routes = {"f": f}
        for _ in range(100): routes["f"]()
        weaklink_agent.start("p")
        routes["f"]()
        weaklink_agent.stop()
        routes["f"]()
        """,
    )
    project.execute("python", "app.py")
    assert project.calls() == ["a.f", "a.f > b.g"]


def test_untraced_code_in_between_is_seen_through(project):
    project.package(a="import outside\nfrom . import b\ndef f(): outside.apply(b.g)", b="def g(): pass")
    project.write("outside.py", "def apply(function): function()")
    project.record("from p import a; a.f()")
    assert project.calls() == ["a.f", "a.f > b.g"]


def test_times(project):
    project.package(
        a="import time\nfrom . import b\ndef f(): time.sleep(0.02); b.g(); b.g()",
        b="import time\ndef g(): time.sleep(0.03)",
    )
    before = time.time()
    done = project.record("""
        import time
        from p import a
        start = time.perf_counter(); a.f(); print(time.perf_counter() - start)
        """)
    outer, first, second = project.sql(
        'SELECT epoch(start), epoch("end"), duration, own_time FROM calls ORDER BY call_id'
    )
    assert before < outer[0] < first[0] < first[1] <= second[0] < second[1] <= outer[1] < time.time()
    assert 0.0799 <= outer[2] <= float(done.stdout) * 1.002
    assert first[2] == first[3] >= 0.0299
    assert outer[3] == pytest.approx(outer[2] - first[2] - second[2], abs=1e-8)


def test_a_generator_is_one_call_and_suspended_time_is_not_its_own(project):
    project.package(
        a="""
        import time
        from . import b, c
        def f():
            for _ in b.numbers():
                time.sleep(0.02); c.h()
        """,
        b="from . import c\ndef numbers():\n    for _ in range(2): yield c.h()",
        c="def h(): pass",
    )
    project.record("from p import a; a.f()")
    assert project.calls() == ["a.f", "a.f > b.numbers", "b.numbers > c.h", "a.f > c.h", "b.numbers > c.h", "a.f > c.h"]
    ((duration, own),) = project.sql("SELECT duration, own_time FROM calls WHERE callee = 'p.b'")
    assert duration - own >= 0.0399


def test_generators_that_are_dropped_closed_or_handed_on(project):
    project.package(
        a="""
        from . import b
        def f():
            for _ in range(3): next(b.numbers())
            b.numbers().close()
            guarded = b.guarded(); next(guarded); guarded.close()
            list(b.peeked())
        """,
        b="""
        def numbers(): yield 1; yield 2
        def guarded():
            try: yield
            finally: pass
        def peeked():
            rest = numbers(); next(rest)
            return rest
        """,
    )
    project.record("from p import a, b; a.f(); next(b.numbers()); list(b.numbers())")
    inner = ["numbers"] * 3 + ["guarded", "peeked", "numbers"]
    assert project.calls() == ["a.f", *[f"a.f > b.{name}" for name in inner], "b.numbers", "b.numbers"]
    assert project.runs() == [("p.a:f", "ok"), ("p.b:numbers", "ok"), ("p.b:numbers", "ok")]


def test_coroutines_and_asynchronous_generators(project):
    project.package(
        a="""
        from . import b
        async def f():
            await b.wait()
            async for _ in b.stream(): pass
        """,
        b="""
        import asyncio
        async def wait():
            for _ in range(3): await asyncio.sleep(0.01)
        async def stream():
            for number in range(3):
                await asyncio.sleep(0)
                yield number
        """,
    )
    project.record("import asyncio; from p import a; asyncio.run(a.f())")
    assert project.calls() == ["a.f", "a.f > b.wait", "a.f > b.stream"]
    ((duration, own),) = project.sql("SELECT duration, own_time FROM calls WHERE callee_function = 'wait'")
    assert duration - own > 0.005  # the loop's waiting; how much is up to the machine's load


def test_threads_keep_their_calls_apart(project):
    project.package(
        a="from . import b\ndef f(count):\n    for _ in range(count): b.g()",
        b="import time\ndef g(): time.sleep(0)",
    )
    project.record("""
        import sys, threading
        from p import a
        sys.setswitchinterval(1e-5)
        threads = [threading.Thread(target=lambda n=n: [a.f(n) for _ in range(100)]) for n in range(1, 9)]
        [thread.start() for thread in threads]; [thread.join() for thread in threads]
        """)
    sizes = project.sql(
        "SELECT n, count(*) FROM (SELECT count(*) - 1 AS n FROM calls GROUP BY run_id) GROUP BY n ORDER BY n"
    )
    assert sizes == [(n, 100) for n in range(1, 9)]
    assert project.report().runs == 800


@pytest.mark.parametrize(
    ("by", "expected"),
    [
        ("package", ["p", "p.sub"]),
        ("module", ["p.a", "p.b", "p.sub.c"]),
        ("class", ["p.a", "p.a:Box", "p.b", "p.sub.c"]),
        ("function", ["p.a:f", "p.a:Box.open", "p.a:Box.shut", "p.b:g", "p.sub.c:h"]),
    ],
)
def test_levels(project, by, expected):
    project.package(
        a="""
        from . import b
        class Box:
            def open(self): (lambda: self.shut())()
            def shut(self): b.g()
        def f(): Box().open()
        """,
        b="from .sub import c\ndef g(): c.h()",
    )
    project.write("p/sub/__init__.py", "")
    project.write("p/sub/c.py", "def h(): pass")
    project.record("from p import a; a.f()", "--by", by)
    assert project.sql("SELECT callee FROM calls ORDER BY call_id") == [(name,) for name in expected]


def test_exclude(project):
    project.package(a="from . import b\ndef f(): b.g()", b="from . import bb\ndef g(): bb.h()", bb="def h(): pass")
    project.record("from p import a; a.f()", "--exclude", "p.b")
    assert project.calls() == ["a.f", "a.f > bb.h"]


def test_without_include_the_projects_own_code_is_traced(project):
    project.package(a="import json, library\ndef f(): json.dumps(library.g())")
    project.write("venv/lib/site-packages/library.py", "def g(): pass")
    project.record(
        """
        import sys
        sys.path.append("venv/lib/site-packages")
        from p import a
        def handle(): a.f()
        print(sum(1 for _ in [handle() for _ in range(2)]))
        """,
        include=None,
    )
    assert project.calls() == ["app.handle", "app.handle > a.f"] * 2
