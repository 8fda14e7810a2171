"""rank the components that could explain the failed tests

First record the suite with `pytest --weaklink`. Failed assertions count, though they have no origin.
"""

from argparse import ArgumentParser, Namespace

from . import flags
from .suites import store_and_options


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print everything as JSON")
    parser.add_argument("--all", action="store_true", help="print every component that a failed test ran")
    flags.add(parser, flags.TESTS)


def execute(options: Namespace) -> int:
    from ..reports.blame import print_blame
    from ..testing.blame import blame_of

    result = blame_of(*store_and_options(options))
    if options.json:
        print(result.to_json())
    else:
        print_blame(result, everything=options.all)
    return 0
