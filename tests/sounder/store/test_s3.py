"""Runs in a bucket: s3fs against a moto server that these tests start on the loopback address."""

import gc
import itertools
import logging
import re
import time
from collections import Counter
from types import SimpleNamespace

import fsspec
import numpy as np
import pytest
import scipy.io
import xarray as xr
from runs import save_channel, stored_h

import analysis
import sounder
from sounder.store import locking
from sounder.store.run import open_run

pytestmark = [
    pytest.mark.extended,
    pytest.mark.xdist_group("s3"),
    pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning"),
    pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning"),
]

NUMBERS = itertools.count()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """The file system, and a log of the requests."""
    pytest.importorskip("s3fs")
    moto = pytest.importorskip("moto.server")
    service = moto.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    service.start()
    endpoint = "http://{}:{}".format(*service.get_host_and_port())
    nowhere = str(tmp_path_factory.mktemp("aws") / "absent")
    settings = {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": nowhere,
        "AWS_SHARED_CREDENTIALS_FILE": nowhere,
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
    requests, log = [], logging.getLogger("werkzeug")
    with pytest.MonkeyPatch.context() as patch:
        for name, value in settings.items():
            patch.setenv(name, value)
        patch.delenv("AWS_PROFILE", raising=False)
        patch.setitem(fsspec.config.conf, "s3", {"endpoint_url": endpoint})
        patch.setattr(log, "info", lambda *line: requests.append(line))
        fs = fsspec.filesystem("s3")
        yield SimpleNamespace(fs=fs, requests=requests)
        # The connections that s3fs has dropped would otherwise be warned of in a later test.
        gc.collect()
    service.stop()


@pytest.fixture
def bucket(server, tmp_path):
    """A new bucket that holds the channel ``h.npz``."""
    server.fs.mkdir(name := f"campaign-{next(NUMBERS)}")
    save_channel(tmp_path / "h.npz")
    server.fs.put_file(str(tmp_path / "h.npz"), f"{name}/h.npz")
    return f"s3://{name}"


def keys(server, bucket):
    server.fs.invalidate_cache()
    return [key.partition("/")[2] for key in server.fs.find(bucket)]


def test_process_overwrite_and_export_with_brackets_in_the_name(cli, server, bucket, tmp_path):
    run = f"{bucket}/day[1]/run[a].zarr"
    server.fs.pipe_file(f"{bucket}/day1/runa.zarr/zarr.json", b"what the pattern would match")
    server.requests.clear()
    assert len(cli.json("process", f"{bucket}/h.npz", "-o", run)["pdp"]["clusters"]) == 3
    methods = Counter(re.search("[A-Z]{3,}", line)[0] for _, line, *_ in server.requests)
    objects = len(keys(server, bucket))
    assert objects <= methods["PUT"] < 1.2 * objects
    assert methods["DELETE"] < 5
    assert methods.total() < 6 * objects
    assert "already exists" in cli.error("process", f"{bucket}/h.npz", "-o", run)

    server.fs.pipe_file(f"{run}/pdp/notes.txt", b"mine")
    h = save_channel(tmp_path / "new.npz", 2)
    cli.json("process", tmp_path / "new.npz", "-o", run, "--overwrite", "--no-report")
    np.testing.assert_array_equal(stored_h(run), h)
    assert server.fs.cat_file(f"{run}/pdp/notes.txt") == b"mine"
    others = [key for key in keys(server, bucket) if not key.startswith("day[1]/run[a].zarr/")]
    assert others == ["day1/runa.zarr/zarr.json", "h.npz"]

    cli.json("export", run, "-o", f"{bucket}/run[a].mat")
    with server.fs.open(f"{bucket}/run[a].mat") as file:
        np.testing.assert_array_equal(scipy.io.loadmat(file)["h"], h)


def test_a_capture_is_written_to_a_bucket_and_correlated_there(cli, bucket):
    cli.json("synth", "paths", "--duration", 2e-5, "-o", f"{bucket}/a.sigmf-meta")
    found = cli.json("correlate", f"{bucket}/a.sigmf-meta", "-o", f"{bucket}/a.zarr")
    h = xr.open_zarr(f"{bucket}/a.zarr", group="cir")["h"]
    assert float(abs(h).mean("time").idxmax()) == found["peak_delay"]


def test_resume_waits_out_a_lost_workers_lease(cli, server, bucket, tmp_path, monkeypatch):
    def interrupt(label, done, total):
        if done and label == "Impulse responses":
            raise KeyboardInterrupt

    source, run = f"{bucket}/h.npz", f"{bucket}/run.zarr"
    with sounder.computing(progress=interrupt), pytest.raises(KeyboardInterrupt):
        sounder.import_channel(source, run)
    assert "incomplete" in cli.error("analyze", run)
    monkeypatch.setattr(locking, "_LEASE_SECONDS", 3.0)
    with locking._lease(f"{run}.lock"):
        assert "being written" in cli.error("import", source, "-o", run, "--resume")
    server.fs.pipe_file(f"{run}.lock", str(time.time() + 3).encode())
    cli.json("import", source, "-o", run, "--resume")
    np.testing.assert_array_equal(stored_h(run), np.load(tmp_path / "h.npz")["h"])
    assert not [key for key in keys(server, bucket) if "lock" in key or "receipts" in key]

    server.fs.pipe_file(f"{run}/cir/time/c/0", b"")
    assert "damaged" in cli.error("analyze", run)


def test_a_campaign_in_a_bucket(server, bucket):
    (row,) = analysis.process([f"{bucket}/h.npz"], bucket, report=False)["runs"]
    assert open_run(row["run"]).has("pdp")
    assert server.fs.cat_file(f"{bucket}/summary.csv").count(b'"ok"') == 1


def test_a_mistyped_bucket_is_an_error_and_is_not_created(cli, server, bucket):
    cli.json("import", f"{bucket}/h.npz", "-o", f"{bucket}/run.zarr")
    for command in (
        ("process", f"{bucket}/h.npz", "-o", "s3://mistyped/run.zarr"),
        ("process", f"{bucket}/h.npz", f"{bucket}/b.npz", "-o", "s3://mistyped/all"),
        ("export", f"{bucket}/run.zarr", "-o", "s3://mistyped/run.nc"),
        ("synth", "paths", "--duration", 2e-5, "-o", "s3://mistyped/a.bin"),
    ):
        assert "no bucket 'mistyped'" in cli.error(*command)
    assert "mistyped" not in server.fs.ls("", refresh=True)


def test_missing_credentials_are_one_clear_error(cli, server, bucket, tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise pytest.importorskip("botocore.exceptions").NoCredentialsError

    monkeypatch.setattr(server.fs, "info", refuse)
    assert "credentials" in cli.error("import", tmp_path / "h.npz", "-o", f"{bucket}/run.zarr")
