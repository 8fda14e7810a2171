"""The commands, and their help."""

import argparse

from .. import __version__
from . import (
    attach,
    blame,
    compare,
    coverage,
    demo,
    detach,
    doctor,
    export,
    flags,
    forward,
    growth,
    importing,
    report,
    run,
    scenarios,
    serve,
    whatif,
)

_COMMANDS = {
    "run": run, "report": report, "whatif": whatif, "growth": growth, "demo": demo, "attach": attach, "detach": detach,
    "import": importing, "export": export, "doctor": doctor, "coverage": coverage, "blame": blame,
    "scenarios": scenarios, "compare": compare, "serve": serve, "forward": forward,
}  # fmt: skip
_EPILOG = """first steps:
  weaklink demo
  weaklink run -i mypackage -- python app.py
  weaklink report"""


def parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="weaklink",
        description="How reliable is a Python program, and which component should be fixed first?",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"weaklink {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, module in _COMMANDS.items():
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(
            name,
            help=summary,
            description=module.__doc__,
            allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.configure(command)
        flags.add(command, flags.STORE)
        command.set_defaults(execute=module.execute)
    return parser.parse_args(words or ["--help"])
