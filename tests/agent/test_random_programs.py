"""Random call trees, checked against what the program itself noted. Both recorders are held to that."""

import json
import random

import pytest

NODE = """
    import importlib
    def plain(node, log, caller):
        steps(node, log, caller)
    def generator(node, log, caller):
        yield
        steps(node, log, caller)
        yield
    async def coroutine(node, log, caller):
        await Pause()
        steps(node, log, caller)
    class Pause:
        def __await__(self): yield
    def enter(node, log, caller):
        result = getattr(MODULES[node["module"]], node["style"])(node, log, caller)
        if node["style"] != "plain":
            for _ in (result if node["style"] == "generator" else result.__await__()): pass
    def steps(node, log, caller):
        if caller != __name__: log.append([caller, __name__])
        for child in node["children"]:
            try: enter(child, log, __name__)
            except Exception as error:
                if child["handling"] == "catch":
                    continue
                if child["handling"] == "wrap":
                    wrapped = RuntimeError(); wrapped.origin = error.origin
                    raise wrapped from error
                if child["handling"] == "replace":
                    other = KeyError(); other.origin = __name__
                    raise other
                raise
        if node["raises"]:
            error = ValueError(*node["raises"][1:]); error.origin = __name__
            raise error
    """
DRIVER = """
    import json
    from p import a, b, c, d
    modules = dict(a=a, b=b, c=c, d=d)
    for module in modules.values(): module.MODULES = modules
    truth = []
    for tree in json.load(open("trees.json")):
        log, origin = [], None
        try: modules[tree["module"]].plain(tree, log, None)
        except Exception as error: origin = error.origin
        truth.append([log, origin])
    print(json.dumps(truth))
    """


def tree(rng, depth):
    return {
        "module": rng.choice("abcd"),
        "style": rng.choice(["plain", "plain", "generator", "coroutine"]),
        "handling": rng.choice(["pass", "catch", "catch", "wrap", "replace"]),
        "raises": rng.choice([None] * 10 + [[1], [1, "why"]]),
        "children": [tree(rng, depth - 1) for _ in range(rng.randrange(4) if depth else 0)],
    }


@pytest.mark.parametrize("seed", range(2))
def test_calls_and_origins_match_the_programs_own_account(project, seed):
    rng = random.Random(seed)
    project.package(**dict.fromkeys("abcd", NODE))
    project.write("trees.json", json.dumps([tree(rng, 5) for _ in range(400)]))
    truth = json.loads(project.record(DRIVER).stdout)
    recorded = project.sql("""
        SELECT list([caller, callee] ORDER BY calls.call_id), any_value(component)
        FROM calls LEFT JOIN failures USING (run_id) GROUP BY run_id ORDER BY run_id""")
    assert sum(origin is not None for _, origin in truth) > 50
    assert list(map(list, recorded)) == truth
