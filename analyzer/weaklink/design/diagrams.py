"""Parses PlantUML and Mermaid sequence diagrams. What has no bearing on the flow of control is skipped."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

MAX_NESTING, MAX_LINE = 30, 2000

_NAME = r'"[^"]+"|[\w.@]+(?:[- ][\w.@]+)*?'
_ARROW = (
    r"(?:[ox](?=[</\\-]))?(?:<<?|//?\|?|\\\\?\|?)?-+(?:\[[^\]]*\]-*)?(?:>>?|\|?//?|\|?\\\\?|\)|x)?(?:[ox](?=\s|$))?"
)
_MESSAGE = re.compile(
    rf"(?:&\s*|\{{\w+\}}\s*)?(?P<left>{_NAME}|[\[?]|)\s*(?:\(\d*\))?(?P<arrow>{_ARROW})(?:\(\d*\))?\s*[+-]?\s*"
    rf"(?P<right>{_NAME}|[\]?]|)(?:\s+as\s+(?P<alias>{_NAME}))?"
    r"(?:\s*(?:\+\+|--|\*\*|!!|#\w+))*\s*(?::(?P<text>.*))?"
)
_DECLARATION = re.compile(
    r"(?:create\s+)?(actor|participant|boundary|control|entity|database|collections|queue)\s+"
    rf"({_NAME})(@\{{.*\}})?(?:\s+as\s+(.+?))?(?:\s*<<.*>>|\s+order\s+\d+|\s+#\w+)*",
    re.IGNORECASE,
)
_OPENERS = ("alt", "opt", "loop", "par", "par2", "par_over", "break", "critical", "group", "rect", "box")
_SKIPPED = re.compile(
    r"(?:['%!]|==|\.\.\.|\|\||@(?:start|end)|(?:sequenceDiagram|autonumber|autoactivate|activate|deactivate|destroy|create"
    r"|title|header|footer|caption|skinparam|skin|hide|show|scale|newpage|note|[hr]note|/\s*note|ref|links?|properties"
    r"|accTitle|accDescr|mainframe)\b)",
    re.IGNORECASE,
)
_MACRO = r"!(?:unquoted\s+)?(?:procedure|function|definelong)\b"
# The first and the last line of what is skipped whole.
_PASSAGES = [
    (re.compile(opening, re.IGNORECASE), re.compile(closing, re.IGNORECASE))
    for opening, closing in [
        (r"(?:/\s*)?[hr]?note\s+(?:left|right|over|across)[^:]*", r"end\s*[hr]?note"),
        (r"ref\s+over[^:]*", r"end(?:\s*ref)?"),
        (r"legend(?:\s+\w+)*|title|header|footer", r"end\s*(?:legend|title|header|footer)"),
        (r"/'(?!.*'/).*", r".*'/"),
        (r"(?:skinparam|accDescr)\b.*\{", r"\}"),
        (r"<style>", r"</style>"),
        (r"participant\s+\w+\s*\[", r"\]"),
        (r"!else(?:if.*)?", r"!endif"),
        (_MACRO + "(?!.*!return).*", r"!end\s*(?:procedure|function|definelong)"),
        (r"---", r"---"),
    ]
]
_NOT_FOLLOWED = {
    "!include": "included files are not read, so any messages in them are left out",
    "ref over": "a ref is not followed, so its messages are left out",
    "!if": "conditions are not evaluated, and only the first branch is read",
}


class DiagramError(ValueError):
    def __init__(self, line: int, problem: str) -> None:
        super().__init__(f"line {line}: {problem}")


@dataclass
class Message:
    line: int
    sender: str  # empty for the world outside
    receiver: str
    text: str


@dataclass
class Branch:
    line: int
    guard: str
    steps: list["Message | Fragment"] = field(default_factory=list)


@dataclass
class Fragment:
    kind: str
    branches: list[Branch]


@dataclass
class Diagram:
    steps: list[Message | Fragment]
    actors: set[str]
    titles: dict[str, str]  # the other name of each participant that has one
    left_out: list[tuple[int, str]]  # lines that may hide messages


def _lines(text: str, left_out: list[tuple[int, str]]) -> list[tuple[int, str]]:
    lines = list(enumerate((line.strip() for line in text.split("\n")), 1))
    starts = [at for at, (_, line) in enumerate(lines) if re.match(r"@startuml|sequenceDiagram\s*(;|$)", line)]
    if len(starts) > 1:
        raise DiagramError(starts[1] + 1, "a second diagram begins here. Give each use case its own file")
    is_mermaid = bool(starts) and lines[starts[0]][1].startswith("sequenceDiagram")
    kept, closing = [], None
    for number, line in lines[starts[0] if starts else 0 :]:
        if len(line) > MAX_LINE:
            raise DiagramError(number, f"it has over {MAX_LINE:,} characters. Shorten it")
        if line.startswith(("@enduml", "```")) and starts:
            break
        if closing:
            closing = None if closing.fullmatch(line) else closing
            continue
        left_out += [(number, what) for start, what in _NOT_FOLLOWED.items() if line.lower().startswith(start)]
        if not (closing := next((last for first, last in _PASSAGES if first.fullmatch(line)), None)):
            # In Mermaid a semicolon ends a statement, unless it closes an entity such as #59;
            statements = re.sub(r"[#&]\w+;", " ", line).split(";") if is_mermaid and line[:2] != "%%" else [line]
            kept += [(number, re.sub("/'.*?'/", "", one).strip().removesuffix(";")) for one in statements]
    return [(number, line) for number, line in kept if line]


@lru_cache(maxsize=256)
def parse(text: str) -> Diagram:
    whole = Fragment("group", [Branch(0, "")])
    diagram, open_ones, calls = Diagram(whole.branches[0].steps, set(), {}, []), [whole], list[Message]()
    for number, line in _lines(text, diagram.left_out):
        word, _, rest = line.replace("\t", " ").partition(" ")
        word, steps = word.partition("#")[0].lower(), open_ones[-1].branches[-1].steps
        is_keyword = word in (*_OPENERS, "else", "and", "option", "end", "return") and not re.match(r"\s*<?<?-", rest)
        if found := _DECLARATION.fullmatch(line):
            _declare(diagram, found)
        elif not is_keyword and (message := _message(diagram, number, line)):
            steps.append(message)
            if calls and (message.sender, message.receiver) == (calls[-1].receiver, calls[-1].sender):
                calls.pop()
            else:
                calls.append(message)
        elif word == "return" and calls:
            steps.append(Message(number, (call := calls.pop()).receiver, call.sender, rest))
        elif word in _OPENERS:
            if len(open_ones) > MAX_NESTING:
                raise DiagramError(number, f"fragments are nested over {MAX_NESTING} deep. Flatten them")
            steps.append(fragment := Fragment("par" if word.startswith("par") else word, [Branch(number, rest)]))
            open_ones.append(fragment)
        elif word in ("else", "and", "option", "end"):
            if len(open_ones) == 1:
                raise DiagramError(number, f"`{word}` is in no alt, opt, loop or par. Remove it")
            if word == "end":
                open_ones.pop()
            else:
                open_ones[-1].branches.append(Branch(number, rest))
        elif word != "return" and not _SKIPPED.match(line):
            raise DiagramError(number, f"{line[:60]!r} is not a message such as `a -> b: text`, nor a known keyword")
    if len(open_ones) > 1:
        raise DiagramError(open_ones[-1].branches[0].line, f"this `{open_ones[-1].kind}` has no `end`. Add one")
    return diagram


def _declare(diagram: Diagram, found: re.Match[str]) -> None:
    """PlantUML puts the title first and Mermaid last, so either name may turn up in messages."""
    names = [name.strip().strip('"') for name in (found[2], found[4]) if name]
    diagram.titles |= dict(zip(names, names[::-1], strict=True))
    if found[1].lower() == "actor":
        diagram.actors.update(names)


def _message(diagram: Diagram, number: int, line: str) -> Message | None:
    found = _MESSAGE.fullmatch(line)
    if not found or not found["arrow"].strip("-") or not (found["left"] or found["right"]):
        return None
    if _SKIPPED.match(line) and " " in found["left"]:  # as `title a -> b`
        return None
    left, right = (found[side].strip('"[]?') for side in ("left", "right"))
    if found["alias"]:
        diagram.titles |= {right: (alias := found["alias"].strip('"')), alias: right}
    points_left = found["arrow"].lstrip("ox")[0] != "-" and found["arrow"].rstrip("ox")[-1] in "-]"
    return Message(number, *((right, left) if points_left else (left, right)), (found["text"] or "").strip())
