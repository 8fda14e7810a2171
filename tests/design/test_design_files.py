"""Designs as people save them, and their mistakes."""

import json
import tomllib
from pathlib import Path

import jsonschema
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import weaklink
from design.test_figures import random_design
from support import EXAMPLES
from weaklink.design import documents, keys

DOCS = Path(__file__).parent.parent.parent / "docs"
TOML = """
start = "api"
[components.api]
reliability = 0.999
next = { db = 0.7, end = 0.3 }
[components.db]
reliability = 0.99
next = { api = 1.0 }
"""
RELIABILITY = 0.999 * 0.3 / (1 - 0.999 * 0.7 * 0.99)
COMPONENTS, EDGES = "name,reliability\napi,0.999\ndb,0.99", "from,to,probability\napi,db,0.7\napi,end,0.3\ndb,api,1"


@pytest.mark.parametrize(
    "files",
    [
        {"d.toml": TOML},
        {"d.toml": TOML.replace("\n", "\r\n").encode("utf-16")},
        {"design": "\ufeff" + TOML.replace("start", "Start").replace("end =", "END =").replace("0.999", '"99.9%"')},
        {"d.json": json.dumps(tomllib.loads(TOML))},
        {
            "d.yml": "start: on\ncomponents:\n  on: &x {failure-probability: 1e-3, next: {2: .7, end: .3}}\n  2: {<<: *x, failure-probability: 1e-2, next: on}"
        },
        {"c.csv": COMPONENTS, "t.csv": EDGES},
        {
            "t.csv": "My design\n\nSource;Target;Probability (%)\nstart;api;100\napi;db;70\napi;End;30\ndb;API;100",
            "c.csv": "Component;R\ndb;0,99\napi;0,999",
        },
        {"c.csv": COMPONENTS, "m.tsv": "\tapi\tdb\tend\napi\t0\t0.7\t0.3\ndb\t1\t\t0"},
    ],
)
def test_every_form_gives_the_same(tmp_path, files):
    for name, content in files.items():
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    assert weaklink.model(*(tmp_path / name for name in files)).reliability.estimate == pytest.approx(RELIABILITY)


def test_a_workbook_and_a_design_that_names_tables(tmp_path):
    book = openpyxl.Workbook()
    for text in (EDGES, COMPONENTS):
        sheet = book.create_sheet()
        for line in text.split():
            sheet.append([float(cell) if cell[0].isdigit() else cell for cell in line.split(",")])
    book.save(tmp_path / "d.xlsx")
    (tmp_path / "d.toml").write_text('start = "api"\ncomponents = "d.xlsx"')
    (tmp_path / "better.toml").write_text('base = "d.toml"\ncomponents.db.failure_probability = 0')
    choice = weaklink.model(*(tmp_path / name for name in ("d.xlsx", "d.toml", "better.toml")))
    assert [one.reliability.estimate for one in choice.designs] == pytest.approx([RELIABILITY] * 2 + [0.2997 / 0.3007])
    assert choice.best == "better" and "taken to begin in api" in choice.designs[0].warnings[0]


def test_a_table_has_one_decimal_mark_and_is_never_written_over(folder):
    folder.write("c.csv", 'name,reliability,cost\napi,0.999,"1,500"\ndb,0.99,300')
    folder.write("t.csv", EDGES)
    assert weaklink.model(folder.path / "c.csv", folder.path / "t.csv").cost == 1800
    assert "is an input" in folder.weaklink("model", "c.csv", "t.csv", "--html", "t.csv", status=2).stderr
    folder.write("t.csv", EDGES.replace("0.7", "seven"))
    assert "t.csv, line 2: probability is 'seven'" in folder.weaklink("model", "c.csv", "t.csv", status=2).stderr


def test_the_contracts_keys(folder):
    folder.write("d.toml", TOML)
    found = json.loads(folder.weaklink("model", "d.toml", "--json").stdout)
    assert found["reliability"]["estimate"] == pytest.approx(RELIABILITY)
    assert found["components"][0].keys() >= {"name", "visits_per_run", "gain", "sensitivity"}


def test_rounding_is_allowed_for(model):
    row = {"a": 0.33, "b": 0.33, "end": 0.33}
    report = model(
        {"start": "a", "components": {"a": {"reliability": 1, "next": row}, "b": {"reliability": 1, "next": "end"}}}
    )
    assert [one.visits_per_run for one in report.components] == pytest.approx([1.5, 0.5])


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("end = 0.3", "end = 0.2", "components.api.next adds up to 0.9"),
        ("db = 0.7", "dbb = 0.7", "components.api.next.dbb names 'dbb'.*Did you mean db"),
        ("db = 0.7, end = 0.3", "db = 1", r"components.db.next has no way to the end: .* api, db"),
        ("db = 0.7, end = 0.3", "end = 1", "components.db is unreachable"),
        ("next = { api = 1.0 }", "", "components.db has no `next`"),
        (
            "reliability = 0.99\n",
            "reliabilty = 0.99\n",
            "components.db.reliabilty is not a known key. Did you mean reliability",
        ),
        ("reliability = 0.99\n", "reliability = 99\n", "components.db.reliability is 99, but .* 99.9%"),
        ("reliability = 0.99\n", "reliability = nan\n", "components.db.reliability is nan"),
        ("reliability = 0.99\n", "reliability = [0.99, 0.9]\n", "rising order"),
        ("reliability = 0.99\n", "failure_rate = 1\n", "components.db has a failure_rate, so it needs the `time`"),
        ("reliability = 0.99\n", 'reliability = 1\nfallback = "db"\n', "rests on itself"),
        ("reliability = 0.99\n", "reliability = 1\nneed = 2\n", "components.db.need is 2"),
        (
            "reliability = 0.99\n",
            "reliability = 1\ninterfaces = { db = 0.9 }\n",
            "interfaces.db is for a hand-over that is never made",
        ),
        ('start = "api"', "", "has no `start`"),
        ('start = "api"', 'base = "d.toml"', "go round in a circle"),
        ('start = "api"', "start = api", "not valid TOML.*line 2"),
        (TOML, "", "holds no design"),
    ],
)
def test_mistakes_name_the_key(tmp_path, old, new, said):
    (tmp_path / "d.toml").write_text(TOML.replace(old, new))
    with pytest.raises(weaklink.WeaklinkError, match=said):
        weaklink.model(tmp_path / "d.toml")


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12)
)


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("d.yaml", BOMB, "over 5,000,000 values"),
        ("d.json", "[" * 100_000, "nested too deeply"),
        ("d.yaml", "a: 1\na: 2", "twice"),
    ],
    ids=["aliases", "nesting", "repeats"],
)
def test_limits(tmp_path, name, text, said):
    (tmp_path / name).write_text(text)
    with pytest.raises(weaklink.WeaklinkError, match=said):
        weaklink.model(tmp_path / name)


ANYTHING = st.recursive(
    st.none()
    | st.booleans()
    | st.floats(allow_nan=False)
    | st.integers(-1, 3)
    | st.sampled_from(["api", "db", "end", "5ms", "1/0", ""]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["api", "db", "end", "next"]), inner, max_size=2)
    ),
    max_leaves=4,
)


@pytest.mark.parametrize("section", ["design", "component"])
@given(data=st.data())
def test_any_value_gives_a_report_or_a_message(tmp_path, section, data):
    values = tomllib.loads(TOML)
    table, known = (values, keys.DESIGN) if section == "design" else (values["components"]["db"], keys.COMPONENT)
    table |= data.draw(st.dictionaries(st.sampled_from(list(known)), ANYTHING, min_size=1, max_size=2))
    (tmp_path / "d.json").write_text(json.dumps(values))
    try:
        report = weaklink.model(tmp_path / "d.json")
    except weaklink.WeaklinkError as error:
        assert str(tmp_path) in str(error)
    else:
        assert 0 <= json.loads(report.to_json())["reliability"]["estimate"] <= 1


def test_the_schema_is_published_and_fits(folder):
    schema = json.loads(folder.weaklink("model", "--schema").stdout)
    assert schema == json.loads((DOCS / "design.schema.json").read_text())
    examples = [tomllib.loads(path.read_text()) for path in (EXAMPLES / "designs").glob("*.toml")]
    for design in [*examples, *map(random_design, range(5))]:
        jsonschema.validate(design, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"components": {"a": {"reliabilty": 1}}}, schema)
    manual = (DOCS / "designs.md").read_text()
    assert not [
        key for table in (keys.DESIGN, keys.COMPONENT, keys.STATE, keys.SUBSYSTEM) for key in table if key not in manual
    ]


@given(st.lists(st.text(max_size=6).filter(lambda name: "\ud800" not in name), min_size=1, max_size=3, unique=True))
def test_names_survive_writing(names):
    values = {
        "start": {names[0]: 1.0},
        "components": {name: {"next": {name: 0.5}, "states": {"1": {"next": {name: 1.0}}}} for name in names},
    }
    assert tomllib.loads(documents.as_text(values, ".toml")) == values
