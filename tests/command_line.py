"""Running a command, in this process or in one of its own."""

import json
import subprocess
import sys

from typer.testing import CliRunner

from damsight.cli.app import app


def invoke(*arguments):
    """In this process, which is far quicker. A refusal is raised, and not printed."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def output_of(*arguments):
    result = invoke(*arguments)
    assert result.exit_code == 0, result.output
    return result.stdout


def json_of(*arguments):
    return json.loads(output_of(*arguments, "--json"))


def damsight_command(*arguments, **options):
    command = [sys.executable, "-m", "damsight", *map(str, arguments)]
    options = {"input": "", "timeout": 600} | options
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False, **options)
