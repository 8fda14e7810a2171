"""Tasks, pools and greenlets: every call lands in the run that caused it, under the call that caused it."""

import pytest


@pytest.mark.parametrize("loop", ["asyncio", "uvloop"])
def test_thousands_of_interleaved_runs_never_mix(project, loop):
    project.package(
        a="""
        import asyncio
        from . import b
        async def handle(number):
            async with asyncio.TaskGroup() as group:
                for _ in range(number % 3): group.create_task(b.wait(number))
            await asyncio.gather(b.wait(number), asyncio.create_task(b.wait(number)))
            await asyncio.to_thread(b.work)
            await asyncio.get_running_loop().run_in_executor(None, b.work)
            raise KeyError(number)
        """,
        b="import asyncio\nasync def wait(number):\n    for _ in range(number % 5): await asyncio.sleep(0)\ndef work(): pass",
    )
    project.record(f"""
        import asyncio, {loop}
        from p import a
        async def main(): await asyncio.gather(*map(a.handle, range(2000)), return_exceptions=True)
        {loop}.run(main())
        """)
    rows = project.sql("""
        SELECT failures.message::INT, count(*) FILTER (callee_function = 'wait'), count(*) FILTER (callee_function = 'work'), max(parent_id)
        FROM failures JOIN calls USING (run_id) GROUP BY ALL ORDER BY 1""")
    assert rows == [(number, 2 + number % 3, 2, 1) for number in range(2000)]
    assert project.report().runs == 2000


def test_failures_in_pools_and_task_groups_keep_their_origin(project):
    project.package(
        a="""
        import asyncio
        from concurrent.futures import ThreadPoolExecutor
        from . import b, c
        pool = ThreadPoolExecutor(1)
        def pooled(): pool.submit(b.fail).result()
        def ignored(): pool.submit(b.fail).exception()
        async def grouped():
            async with asyncio.TaskGroup() as group:
                group.create_task(c.forever()); group.create_task(b.fail_soon())
        async def impatient():
            async with asyncio.timeout(0.01): await c.forever()
        """,
        b="def fail(): 1 / 0\nasync def fail_soon(): fail()",
        c="import asyncio\nasync def forever(): await asyncio.Event().wait()",
    )
    project.record("""
        import asyncio
        from p import a
        for job in [a.pooled, a.ignored, lambda: asyncio.run(a.grouped()), lambda: asyncio.run(a.impatient())]:
            try: job()
            except Exception: pass
        a.pool.submit(a.b.fail).exception()
        """)
    assert project.failures() == [("p.b", "ZeroDivisionError")] * 2 + [
        ("p.c", "TimeoutError"),
        ("p.b", "ZeroDivisionError"),
    ]
    assert (project.report().runs, project.contained()) == (5, {"p.b": 1})


def test_cancellation_enters_the_innermost_coroutine_without_its_callers(project):
    project.package(
        a="from . import b\nasync def outer(): await b.middle()",
        b="""
        import asyncio
        from . import c
        async def middle(): await inner()
        async def inner():
            try: await asyncio.Event().wait()
            finally:
                c.clean(); await asyncio.sleep(0); c.clean()
        """,
        c="def clean(): pass",
    )
    project.record("""
        import asyncio
        from p import a
        async def main():
            tasks = [asyncio.create_task(a.outer()) for _ in range(3)]
            await asyncio.sleep(0)
            asyncio.create_task(a.outer()).cancel()
            for task in tasks: task.cancel()
            await asyncio.wait(tasks)
        asyncio.run(main())
        """)
    cancelled = " !asyncio.exceptions.CancelledError"
    assert (
        project.calls()
        == ["a.outer" + cancelled, "a.outer > b.middle" + cancelled, "b.inner > c.clean", "b.inner > c.clean"] * 3
    )
    assert project.runs() == [("p.a:outer", "ok")] * 3


def test_greenlets_switch_stacks_unannounced(project):
    project.package(
        a="from . import b\ndef handle(number):\n    for _ in range(number % 4): b.wait(number)\n    raise KeyError(number)",
        b="import gevent\ndef wait(number, depth=300):\n    wait(number, depth - 1) if depth and number % 7 == 0 else gevent.sleep(0)",
    )
    project.record("""
        from gevent import monkey; monkey.patch_all()
        import gevent
        from p import a
        def job(number):
            try: a.handle(number)
            except KeyError: pass
        for _ in range(2): gevent.joinall([gevent.spawn(job, number) for number in range(100)])
        """)
    rows = project.sql(
        "SELECT failures.message::INT, count(*) - 1 FROM failures JOIN calls USING (run_id) GROUP BY run_id, 1 ORDER BY 1"
    )
    assert rows == [(number, number % 4) for number in range(100) for _ in range(2)]


def test_the_greenlets_inside_asynchronous_sqlalchemy(project):
    project.package(
        a="""
        from . import b
        async def handle(engine, number):
            async with engine.connect() as connection:
                await connection.run_sync(b.query, number)
        """,
        b="""
        from sqlalchemy import text
        from . import c
        def query(connection, number):
            for _ in range(1 + number % 3): c.check(connection.scalar(text("SELECT 1")))
            raise KeyError(number)
        """,
        c="def check(value): pass",
    )
    project.record("""
        import asyncio
        from sqlalchemy.ext.asyncio import create_async_engine
        from p import a
        async def main():
            engine = create_async_engine("sqlite+aiosqlite:///data.db")
            await asyncio.gather(*[a.handle(engine, number) for number in range(30)], return_exceptions=True)
            await engine.dispose()
        asyncio.run(main())
        """)
    rows = project.sql("""
        SELECT failures.message::INT, entry, component, count(*) FILTER (caller = 'p.b'), count(*)
        FROM failures JOIN calls USING (run_id) GROUP BY ALL ORDER BY 1""")
    assert rows == [(number, "p.a:handle", "p.b", 1 + number % 3, 3 + number % 3) for number in range(30)]


def test_a_cancellation_that_is_swallowed_resumes_the_callers(project):
    project.package(
        a="from . import b\nasync def outer(): await b.stubborn(); b.after()",
        b="import asyncio\nasync def stubborn():\n    try: await asyncio.Event().wait()\n    except BaseException: pass\ndef after(): pass",
    )
    project.record("""
        import asyncio
        from p import a
        async def main():
            task = asyncio.create_task(a.outer())
            await asyncio.sleep(0); task.cancel(); await task
        asyncio.run(main())
        """)
    assert project.calls() == ["a.outer", "a.outer > b.stubborn", "a.outer > b.after"]
    assert project.runs() == [("p.a:outer", "ok")]
