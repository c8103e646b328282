import importlib
import re
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs/python-api.md").read_text("utf-8")


@pytest.mark.parametrize("name", ["sounder", "analysis", "synthetic"])
def test_the_public_names_are_those_of_the_manual(name):
    package = importlib.import_module(name)
    documented = set(re.findall(rf"`(?:with )?{name}\.(\w+)", PAGE)) - {"models", "plots", "py"}
    assert set(package.__all__) == documented
    assert all(getattr(package, public).__doc__ for public in package.__all__)
