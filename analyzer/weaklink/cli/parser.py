"""The commands, and their help."""

import argparse
from importlib import import_module

from .. import __version__
from . import flags

_GROUPS = {
    "start here": ("run", "report", "whatif"),
    "try it, and check the set-up": ("demo", "doctor"),
    "a test suite, after `pytest --weaklink`": ("coverage", "blame", "scenarios"),
    "production": ("serve", "compare", "attach", "detach", "forward"),
    "failure data, and designs": ("growth", "model"),
    "other tools": ("import", "export"),
}
_EPILOG = """for example:
  weaklink run -i mypackage -- python app.py
  weaklink report
  weaklink whatif --fix mypackage.db

`weaklink COMMAND --help` has each command's flags."""


def parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="weaklink",
        usage="weaklink COMMAND [FLAGS]",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"weaklink {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", help=argparse.SUPPRESS, prog="weaklink", required=True)
    lines = ["How reliable is a Python program, and which component should be fixed first?"]
    for title, names in _GROUPS.items():
        lines += ["", f"{title}:"]
        for name in names:
            module = import_module(f"{__package__}.{'importing' if name == 'import' else name}")
            lines.append(f"  {name:11}{(module.__doc__ or '').splitlines()[0]}")
            command = commands.add_parser(
                name,
                description=module.__doc__,
                allow_abbrev=False,
                formatter_class=argparse.RawDescriptionHelpFormatter,
            )
            module.configure(command)
            flags.add(command, flags.STORE)
            command.set_defaults(execute=module.execute)
    parser.description = "\n".join(lines)
    return parser.parse_args(words or ["--help"])
