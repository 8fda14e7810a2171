import pytest

import weaklink

CALLEES = """
    import functools
    def work(x): pass
    def logged(function):
        @functools.wraps(function)
        def wrapper(x): return function(x)
        return wrapper
    @logged
    def wrapped(x): pass
    class {name}:
        def __init__(self): pass
        def put(self, x): pass
        @staticmethod
        def make(x): pass
    def inside(x): return len(x)
"""


def test_arguments_that_do_not_bind_are_the_hand_overs_fault(project):
    project.package(
        b=CALLEES.format(name="Box"),
        c=CALLEES.format(name="Crate"),
        a="""
        import p.c
        from . import b, c
        from .c import work as renamed
        box = b.Box()
        def own(x): pass
        def missing(): b.work(1); c.work()
        def too_many(): b.work(c.work(1), 2)
        def keyword(): renamed(y=1)
        def twice(): p.c.work(1, x=1)
        def method(): box.put()
        def static(): c.Crate.make()
        def constructor(): b.Box(1)
        def decorated(): c.wrapped()
        def within_the_component(): own()
        def within_the_callee(): b.inside(1)
        def built_in(): len()
        def of_namesakes(action=b.work): action()
        """,
    )
    expected = {"missing": "c", "too_many": "b", "keyword": "c", "twice": "c", "method": "b", "static": "c"}
    expected |= {"constructor": "b", "decorated": "c"}
    expected |= dict.fromkeys(["within_the_component", "within_the_callee", "built_in", "of_namesakes"])
    driver = f"""
        from p import a
        for name in {list(expected)}:
            try: getattr(a, name)()
            except TypeError as error: print(error)
    """
    project.unchanged(driver, "--no-messages")
    assert dict(project.sql("SELECT split_part(entry, ':', 2), right(calling, 1) FROM failures")) == expected


def test_hand_overs_are_ranked_and_can_be_fixed(folder):
    folder.package(
        b="def work(x): pass",
        c="def work(x): pass",
        a="""
        from . import b, c
        def to_b(n): b.work(*[n] * (n % 10 != 0))
        def to_c(n): c.work(*[n] * (n % 4 != 1))
        def main(n):
            to_b(n)
            if n % 20 == 3: raise KeyError
            to_c(n)
        """,
    )
    folder.record("from p import a\nfor n in range(2000):\n try: a.main(n)\n except Exception: pass")
    report = folder.report()
    assert [(one.caller, one.callee, one.calls, one.failures) for one in report.interfaces] == [
        ("p.a", "p.c", 1700, 500),
        ("p.a", "p.b", 2000, 200),
    ]
    assert [(one.name, one.failures) for one in report.components if one.failures] == [("p.a", 800)]
    assert report.interfaces[1].gain.estimate == pytest.approx(0.1 * 1200 / 1800)
    assert weaklink.open(folder.store).whatif(fix="a->b").change.estimate == pytest.approx(0.1 * 1200 / 1800)
    assert "in to_c(), calling p.c" in folder.weaklink("report").stdout
    assert folder.report(by="package").interfaces == []
