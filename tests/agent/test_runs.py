"""What counts as a run."""

WORK = """
    def work(fail=False):
        if fail: raise ValueError("no")
    """


def test_each_outermost_call_is_a_run(project):
    project.package(a=WORK)
    project.record("from p import a\na.work()\na.work(True)", status=1)
    assert project.runs() == [("p.a:work", "ok"), ("p.a:work", "failed")]


def test_importing_is_not_a_run(project):
    project.package(a=WORK, b="from . import a\na.work()\nclass C:\n    x = a.work()")
    project.write("config.py", "from p import a\na.work()")
    project.record("import importlib, config\nfrom p import a, b\nimportlib.reload(b)\na.work()")
    assert project.calls() == ["a.work"]


def test_a_failed_import_inside_a_run_is_blamed_on_the_module(project):
    project.package(a="def f():\n    from . import b", b="1 / 0")
    project.record("from p import a; a.f()", status=1)
    assert project.failures() == [("p.b", "ZeroDivisionError")]


def test_with_entries_only_they_are_runs(project):
    project.package(
        a="""
        from . import b
        def main():
            b.work()
            for depth in range(2): handle(depth)
        def handle(depth):
            b.work()
            if depth: handle(depth - 1)
        """,
        b=WORK,
    )
    project.record("from p import a; a.main()", "--entry", "p.a:handle")
    assert project.runs() == [("p.a:handle", "ok")] * 2
    assert project.calls() == ["a.handle", "a.handle > b.work"] * 2 + ["a.handle > b.work"]


def test_entries_in_the_script_and_by_their_public_name(project):
    project.package(a=WORK + "\n    class Job:\n        def go(self): pass", __init__="from .a import Job")
    project.record(
        """
        import p
        def handle(fail):
            p.a.work(); p.a.work(fail)
        def other(): pass
        handle(False); other(); p.Job().go()
        try: handle(True)
        except ValueError: pass
        """,
        "--entry",
        "app:handle,__main__:other",
        "--entry",
        "p:Job.go",
    )
    assert project.runs() == [("app:handle", "ok"), ("app:other", "ok"), ("p.a:Job.go", "ok"), ("app:handle", "failed")]
    assert project.failures() == [("p.a", "ValueError")]
    assert project.report().warnings[-1].startswith("Only 1 run failed")


def test_run_blocks(project):
    project.package(a=WORK)
    project.record("""
        from contextlib import suppress
        from weaklink_agent import run
        from p import a
        with run("two calls"):
            a.work(); a.work()
        with suppress(ValueError), run("escapes"):
            a.work(True)
        with run("handled"), suppress(ValueError):
            a.work(True)
        with suppress(KeyError), run("own error"):
            a.work(); {}[1]
        with run("empty"): pass
        """)
    assert project.runs() == [
        ("two calls", "ok"),
        ("escapes", "failed"),
        ("handled", "ok"),
        ("own error", "failed"),
        ("empty", "ok"),
    ]
    assert project.failures() == [("p.a", "ValueError"), ("(unattributed)", "KeyError")]
    assert project.contained() == {"p.a": 1}


def test_a_traced_driver_of_run_blocks_is_no_run_itself(project):
    project.package(
        a="""
        from weaklink_agent import run
        from . import b
        def main():
            b.work()
            for number in range(2):
                try:
                    with run("job"):
                        b.work(); 1 / (1 - number)
                except ZeroDivisionError: b.work()
        """,
        b=WORK,
    )
    project.record("from p import a; a.main()")
    assert project.runs() == [("job", "ok"), ("job", "failed")]
    assert project.calls() == ["a.main", "a.main > b.work", "a.main !ZeroDivisionError", "a.main > b.work"]
    assert project.failures() == [("p.a", "ZeroDivisionError")]


def test_interleaved_asynchronous_blocks_do_not_mix(project):
    project.package(a="import asyncio\nasync def step(): await asyncio.sleep(0)")
    project.record("""
        import asyncio
        from weaklink_agent import run
        from p import a
        async def job(steps):
            async with run(str(steps)):
                for _ in range(steps): await a.step()
        async def main(): await asyncio.gather(*[job(steps) for steps in range(1, 30)])
        asyncio.run(main())
        """)
    counts = project.sql("SELECT entry::INT, count(*) FROM runs JOIN calls USING (run_id) GROUP BY 1 ORDER BY 1")
    assert counts == [(steps, steps) for steps in range(1, 30)]


def test_fail(project):
    project.package(
        a="""
        import weaklink_agent
        from . import b
        def soft(): weaklink_agent.fail("bad answer")
        def caught():
            try: b.work(True)
            except ValueError as error: weaklink_agent.fail(error)
        """,
        b=WORK,
    )
    project.record("import weaklink_agent; from p import a; weaklink_agent.fail(); a.soft(); a.caught(); a.b.work()")
    assert project.sql("SELECT component, exception, message, file, line FROM failures ORDER BY run_id") == [
        ("(unattributed)", "fail()", "bad answer", "p/a.py", 3),
        ("p.b", "ValueError", "no", "p/b.py", 2),
    ]
    assert (project.report().runs, project.contained()) == (3, {})


def test_deadline(project):
    project.package(a="import time\ndef f(slow):\n    if slow: time.sleep(1.05)")
    project.record("from p import a; a.f(False); a.f(True)", "--deadline", "1s")
    assert project.runs() == [("p.a:f", "ok"), ("p.a:f", "failed")]
    assert project.failures() == [("(unattributed)", "deadline")]


def test_a_run_in_progress_at_a_stop_is_incomplete(project):
    project.package(a="import weaklink_agent\ndef f(): pass\ndef g(): weaklink_agent.stop()")
    project.record("from p import a; a.f(); a.g(); a.f()")
    report = project.report()
    assert (report.runs, report.failed_runs, report.incomplete_runs) == (1, 0, 1)


def test_starting_twice_and_again_with_other_settings(project):
    project.package(a="from . import b\ndef f(): b.work()", b=WORK)
    project.write(
        "app.py",
        """
        import weaklink_agent as agent
        from p import a
        agent.stop()
        with agent.run("before"): agent.fail()
        agent.start("p.a", label="one"); agent.start("p"); a.f(); agent.stop(); agent.stop()
        agent.start(["p.b"], label="two", expected=ValueError); a.f()
        try: a.b.work(True)
        except ValueError: pass
        """,
    )
    project.execute("python", "app.py")
    assert sorted(project.calls()) == ["a.f", "b.work", "b.work !ValueError"]
    assert project.sql("SELECT label, status FROM runs ORDER BY start") == [("one", "ok"), ("two", "ok"), ("two", "ok")]
