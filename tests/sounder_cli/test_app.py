import os
import subprocess
import sys

import pytest

from sounder.wording import quantity


def python(code, **options):
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result


def test_help_imports_no_science():
    modules = python("import sys, sounder_cli.app; print(*sys.modules)").stdout.split()
    assert not {"numpy", "pydantic", "dask"} & set(modules)


def test_sounder_imports_beside_a_users_own_analysis(tmp_path):
    (tmp_path / "analysis.py").write_text("raise SystemExit('not this one')")
    code = "import sounder; print(len([getattr(sounder, name) for name in sounder.__all__]))"
    assert int(python(code, cwd=tmp_path).stdout) > 10


def test_the_demo_finds_the_truth(cli, tmp_path):
    for path in cli.json("demo", "-o", tmp_path)["paths"]:
        for name, tolerance in (("delay", 0.1e-9), ("power_db", 0.5), ("doppler", 10)):
            assert path["found"][name] == pytest.approx(path["truth"][name], abs=tolerance)
    assert "already exists" in cli.error("demo", "-o", tmp_path)


def test_an_error_is_one_json_object_too(cli, tmp_path):
    result = cli("analyze", tmp_path / "absent.zarr", "--json")
    assert result.exit_code == 2
    assert result.stdout.startswith('{"error": ')


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress():
    import pty

    ours, theirs = pty.openpty()
    code = (
        "from sounder_cli.console import run_job; from sounder.execution import map_tasks;"
        "run_job(lambda: {'n': map_tasks(abs, range(9), 'Counting')}, str, as_json=True)"
    )
    environment = {**os.environ, "TERM": "xterm"}
    subprocess.run([sys.executable, "-c", code], stderr=theirs, env=environment, check=True)
    shown = os.read(ours, 1 << 16).decode()
    os.close(ours), os.close(theirs)
    assert "Counting" in shown


@pytest.mark.parametrize(
    ("value", "text"),
    [(4.55e-6, "4.55 us"), (0.99996, "1 s"), (-2e-19, "0 s"), (-1500, "-1.5 ks"), (None, "n/a")],
)
def test_quantities(value, text):
    assert quantity(value, "s") == text
