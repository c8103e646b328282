import subprocess
import sys

from bench import small_record, small_setup

SLOW_TO_IMPORT = {"xarray", "pandas", "dask", "zarr", "scipy", "h5py", "numba", "matplotlib"}
SCRIPT = """
import sys
from sounder_cli.app import app
app(["info", "capture.raw", "--dtype", "float32"], standalone_mode=False)
app(["correlate", "capture.raw", "--setup", "setup.toml", "-o", "run.zarr"], standalone_mode=False)
print(*sys.modules)
"""


def test_info_and_correlate_import_no_large_library(tmp_path):
    small_record([(1, 5, 0)], 12, noise=0.1).tofile(tmp_path / "capture.raw")
    (tmp_path / "setup.toml").write_text(small_setup(dtype="float32").to_toml())
    command = [sys.executable, "-c", SCRIPT]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert (tmp_path / "run.zarr/cir/h/c/0/0").exists()
    assert not SLOW_TO_IMPORT & set(printed.stdout.splitlines()[-1].split())
