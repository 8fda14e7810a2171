"""Usage from judgements, transitions from sequence diagrams, and refinement by symptoms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import weaklink
from weaklink.design import diagrams, usage
from weaklink.design.nodes import Node, Reading


def judged(comparisons):
    node = Node(comparisons, "key", Reading("file"))
    return usage.judge(node, "abcdef", "thing"), node.reading.warnings


@given(st.lists(st.floats(0.05, 1), min_size=2, max_size=6), st.booleans())
def test_consistent_comparisons_give_their_weights(weights, only_neighbours):
    pairs = [(i, j) for j in range(len(weights)) for i in range(j) if j == i + 1 or not only_neighbours]
    found, warnings = judged([["abcdef"[i], "abcdef"[j], weights[i] / weights[j]] for i, j in pairs])
    assert list(found.shares.values()) == pytest.approx(np.array(weights) / sum(weights))
    assert found.consistency_ratio < 1e-6 and not warnings


def test_inconsistent_comparisons_are_measured_and_named():
    # For three things the eigenvalue is 1 + x + 1/x, with x the cube root of a13 / (a12 a23).
    found, warnings = judged([["a", "b", 3], ["b", "c", 3], ["a", "c", "1/3"]])
    assert found.consistency_ratio == pytest.approx((1 + 3 + 1 / 3 - 3) / 2 / 0.58)
    assert "contradict each other" in warnings[0]


def test_actors_weigh_their_use_cases(model):
    design = {
        "actor_comparisons": [["many", "few", 3]],
        "actors": {"many": {"use_cases": {"x": 0.8, "y": 0.2}}, "few": {"use_cases": "y"}},
        "use_cases": {"x": {"start": "a"}, "y": {"start": "b"}},
        "components": {"a": {"reliability": 0.9, "next": "end"}, "b": {"reliability": 0.5, "next": "end"}},
    }
    report = model(design, mix={"x": 0.1})
    assert [one.share for one in report.use_cases] == pytest.approx([0.6, 0.4])
    assert (report.reliability.estimate, report.whatif.scenario.estimate) == pytest.approx((0.74, 0.54))


def visits(model, text, names="abc", **keys):
    components = {name: {"reliability": 0.9, **keys} for name in names}
    report = model({"use_cases": {"only": {"diagram": text}}, "components": components})
    return [one.visits_per_run for one in sorted(report.components, key=lambda one: one.name)], report


PLANTUML = """
    @startuml
    title A -> B, in a title
    skinparam sequence {
      ArrowColor red
    }
    actor "The user" as u #blue
    participant "a" as A <<service>>
    database b
    /' a comment
       c -> c '/
    autonumber
    u -> A ++ : go
    note right of A
      end
    end note
    alt #pink cached (p=0.25)
      A -[#red]> b : get
      return found
    else not
      loop 3 times
        c <- A : ask
        A <-- c
      end
    end
    opt 50%
      A ->> b --
      A -> A : think
    end
    == done ==
    A -->] : bye
    @enduml
    """
MERMAID = """
    Some prose first.
    ```mermaid
    sequenceDiagram
      %% a comment
      actor u as The user
      participant A as a
      u->>+A: go
      Note over A,b: -> end
      alt cached [0.25]
        A->>b: get
        b-->>A: found
      else not
        rect rgb(1, 2, 3)
        loop 3x
          A-)c: ask
          c--xA: no
        end
        end
      end
      opt sometimes, 50%
        A->>b: tell
        A->>A: think
      end
      A-->>-u: bye
    ```
    """


@pytest.mark.parametrize("text", [PLANTUML, MERMAID], ids=["plantuml", "mermaid"])
def test_both_languages(model, text):
    counts, report = visits(model, text)
    assert counts == pytest.approx([1 + 0.25 + 0.75 * 3 + 0.5, 0.25 + 0.5, 0.75 * 3])
    assert report.reliability.estimate == pytest.approx(0.9 * (0.25 * 0.9**2 + 0.75 * 0.9**6) * (0.5 + 0.5 * 0.9**2))
    assert not report.warnings


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("loop 2.5 times|a -> b|b -> c|end", [2.5, 2.5, 2.5]),
        ("loop 0..4|a -> b|end|a -> c", [3, 2, 1]),
        ("loop 1000 times|opt 10%|a -> b|end|end|a -> c", [101, 100, 1]),
        ("par|a -> b|and|a -> c|end", [2, 1, 1]),
        ("a -> b|break 20%|b -> a|end|b -> c", [1.2, 1, 0.8]),
        ("loop 3 times|a -> b|break 50%|end|end|b -> c", [1.75, 1.75, 1]),
        ("loop 2.5 times|a -> b|break 50%|end|end|b -> c", [1 / 0.7, 1 / 0.7, 1]),
        ("loop up to 3 times|a -> b|b -> c|end", [2, 2, 2]),
        ("!procedure $unused()|a -> c|!endprocedure|a -> b|b -> c", [1, 1, 1]),
        ("loop retry on 503|a -> b|b -> c|end", [2, 2, 2]),
        ("loop 0..*|a -> b|b -> c|end", [2, 2, 2]),
        ("loop 1,000 times|a -> b|b -> c|end", [1000] * 3),
        ("a -> b|opt p=1/4|b -> c|end|opt (0,5%)|c -> a|end", [1.005, 1, 0.25 + 0.005 * 0.75]),
        ("a -> b|alt cpu > 80%|b -> c|end", [1, 1, 0.5]),
        ("sequenceDiagram|critical|a->>()b: x#59;; b->>c: y|option down (10%)|c->>a: z|end", [1.1, 1, 1]),
        ("{t} a ->(10) b|!ifdef X|c o\\\\-- b|!else|b -> c|!endif", [1, 1, 1]),
        ("loop 2|loop 0.5 times|a -> b|end|c -> c|end", [1, 1, 1.5]),
    ],
)
def test_fragments(model, lines, expected):
    assert visits(model, lines.replace("|", "\n"))[0] == pytest.approx(expected)


def test_a_long_loop_is_exact_or_says_that_it_is_not(model):
    _, report = visits(model, "loop 300 times\na -> b\nend", "ab", reliability=0.999)
    assert (report.reliability.estimate, report.warnings) == (pytest.approx(0.999**600), [])
    _, report = visits(model, "loop 3000 times\na -> b\nend", "ab", reliability=0.999)
    assert "too long to unfold" in report.warnings[0]


def test_what_a_fallback_does_not_mean_is_said(model):
    api = {"reliability": 0.9, "needs": "host", "fallback": "old", "next": "end"}
    old = {"reliability": 0.9, "needs": "host", "next": "api"}
    report = model({"start": "api", "components": {"api": api, "old": old, "host": {"reliability": 0.9}}})
    assert "api share host" in report.warnings[0] and "old.next is never used" in report.warnings[1]


def test_messages_give_times_and_guesses_are_said(model):
    text = "[-> a : slow (2s)\nalt x\na -> b : {500 ms}\nelse y\nloop forever\na -> b : (1s)\nend\nend"
    _, report = visits(model, text, "ab", reliability=None, failure_rate=0.1)
    assert report.time_per_run == pytest.approx(2 + 0.5 * 0.5 + 0.5 * (2 * 1 + 2))
    assert (
        "line 2: this alt lacks chances" in report.warnings[0]
        and "line 5: this loop has no count" in report.warnings[1]
    )


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ("a -> b|b -> cc", "line 2, names 'cc'.*Did you mean c"),
        ("a -> b|alt x|b -> c", "line 2: this `alt` has no `end`"),
        ("a -> b|end", "line 2: `end` is in no"),
        ("a -> b|what is this", "line 2: 'what is this' is not a message"),
        ("alt 80%|a -> b|else 50%|a -> c|end", "add up to 130%"),
        ("loop 20|" * 6 + "a -> b|" + "end|" * 6, "Simplify it"),
    ],
)
def test_mistakes_in_diagrams(model, lines, said):
    with pytest.raises(weaklink.WeaklinkError, match=f"use_cases.only.diagram.*{said}"):
        visits(model, lines.replace("|", "\n"))


@given(
    st.lists(
        st.text('ab ->x"[]:1.%', max_size=14) | st.sampled_from(["alt", "else", "end", "loop", "return"]), max_size=8
    )
)
def test_any_text_parses_or_names_its_line(lines):
    try:
        diagrams.parse("\n".join(lines))
    except diagrams.DiagramError as error:
        assert 1 <= int(str(error).split()[1].rstrip(":")) <= len(lines)


TRUTH = {"a": {"b": 0.8, "c": 0.2}, "b": {"a": 0.3, "c": 0.6, "end": 0.1}, "c": {"b": 0.2, "end": 0.8}}
SYMPTOMS = {"a": {"ok": 0.9, "error": 0.1}, "b": {"ok": 0.2, "error": 0.7, "crash": 0.1}, "c": {"ok": 0.3, "hang": 0.7}}


def refined(model, path, truth, symptoms, guessed_symptoms=None, runs=1500):
    rng, rows = np.random.default_rng(0), ["run,symptom"]
    for run in range(runs):
        name = "a"
        while name != "end":
            symptom = rng.choice(list(symptoms[name]), p=list(symptoms[name].values()))
            rows.append(f"{run},{symptom}")
            name = "end" if symptom == "crash" else rng.choice(list(truth[name]), p=list(truth[name].values()))
    path.write_text("\n".join(rows))
    components = {
        name: {
            "reliability": 0.99,
            "symptoms": (guessed_symptoms or symptoms)[name],
            "next": dict.fromkeys(row, 1 / len(row)),
        }
        for name, row in truth.items()
    }
    report = model({"start": "a", "components": components}, symptoms=path)
    moves = [(one, truth[one.source][one.target or "end"]) for one in report.refinement.transitions if one.source]
    return report, moves


def test_symptoms_recover_the_transitions(model, folder):
    report, moves = refined(model, folder.path / "log.csv", TRUTH, SYMPTOMS)
    before, after = (
        max(abs(pick(one) - true) for one, true in moves)
        for pick in (lambda one: one.designed, lambda one: one.refined.estimate)
    )
    assert after < 0.04 < 0.25 < before and not report.warnings and not report.refinement.symptoms_refitted
    assert sum(one.refined.interval[0] <= true <= one.refined.interval[1] for one, true in moves) >= len(moves) - 1
    folder.weaklink("model", "design0.json", "--symptoms", "log.csv", "-o", "refined.toml")
    assert weaklink.model(folder.path / "refined.toml").reliability.estimate == pytest.approx(
        report.refinement.reliability
    )


def test_wrongly_guessed_symptoms_are_refitted(model, tmp_path):
    guessed = SYMPTOMS | {"c": {"ok": 0.6, "hang": 0.4}, "a": {"ok": 0.7, "error": 0.3}}
    report, moves = refined(model, tmp_path / "log.csv", TRUTH, SYMPTOMS, guessed)
    assert report.refinement.symptoms_refitted and max(abs(one.refined.estimate - true) for one, true in moves) < 0.1


def test_modules_that_look_alike_are_said_to(model, tmp_path):
    truth = {"a": {"b": 0.9, "c": 0.1}, "b": {"end": 1}, "c": {"end": 1}}
    report, moves = refined(model, tmp_path / "log.csv", truth, SYMPTOMS | dict.fromkeys("bc", SYMPTOMS["c"]), runs=300)
    assert [one.determined for one, _ in moves] == [False, False, True, True]
    assert "cannot tell b and c apart" in report.warnings[0]
