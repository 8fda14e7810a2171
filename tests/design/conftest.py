import itertools
import json

import pytest

import weaklink


@pytest.fixture
def model(tmp_path):
    """Studies a design that is given as a dictionary."""
    numbers = itertools.count()

    def study(values, **options):
        (path := tmp_path / f"design{next(numbers)}.json").write_text(json.dumps(values))
        return weaklink.model(path, **options)

    return study
