import json
import os
from pathlib import Path

import pytest
from hypothesis import settings
from typer.testing import CliRunner

from sounder_cli.app import app

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def samples():
    """The folder of outside sample files, with formats/ and recordings/ in it."""
    folder = os.environ.get("SOUNDER_SAMPLES")
    if not folder:
        pytest.skip("SOUNDER_SAMPLES does not name the folder of sample files")
    return Path(folder)


class Cli:
    """Runs the command in this process."""

    def __call__(self, *arguments):
        return CliRunner().invoke(app, [str(a) for a in arguments], catch_exceptions=False)

    def json(self, *arguments):
        """The JSON result of a command that must succeed."""
        result = self(*arguments, "--json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    def error(self, *arguments):
        """The one message of a command that must refuse its input."""
        result = self(*arguments)
        assert result.exit_code == 2, result.output
        assert result.stderr.count("Error: ") == 1
        return result.stderr


@pytest.fixture(scope="session")
def cli():
    return Cli()
