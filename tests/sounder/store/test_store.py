import errno
import shutil
from dataclasses import dataclass, field

import fsspec
import numpy as np
import pytest
import xarray as xr
from bench import channel, gaussian
from hypothesis import given
from hypothesis import strategies as st

import analysis
import sounder
from sounder.snapshots import ALL_TAPS, Snapshots, as_snapshots
from sounder.store.cir import write_cir
from sounder.store.writing import edit_run, new_run

H = gaussian((70, 1100)).astype(np.complex64)


@dataclass(eq=False)
class Source(Snapshots):
    """H in blocks of 16; notes which were read, and can fail at one."""

    scale: float = 1
    fail_at: int = -1
    error: BaseException = field(default_factory=KeyboardInterrupt)
    reads: list = field(default_factory=list)
    shape = H.shape
    block_size = 16

    def read(self, start, stop, taps=ALL_TAPS):
        if start == self.fail_at:
            raise self.error
        self.reads.append(start)
        return self.scale * H[start:stop, taps]


def write(path, source=None, identity=None, parameters=None, **flags):
    with sounder.computing(workers=1), new_run(path, **flags) as run:
        h = channel(source or Source())
        write_cir(run, h, setup=sounder.Setup(), source=identity or {}, parameters=parameters or {})


def stored(path):
    return sounder.read_group(path, "cir").h.values


@pytest.fixture(params=["local", "url"])
def path(request, tmp_path):
    return f"{tmp_path}/run.zarr" if request.param == "local" else f"memory:/{tmp_path}/run.zarr"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    path = tmp_path_factory.mktemp("store") / "run.zarr"
    write(path)
    return path


def test_zarr_reads_the_chunks_that_we_write(path):
    write(path)
    np.testing.assert_array_equal(xr.open_zarr(path, group="cir").h, H)


@given(
    rows=st.tuples(st.integers(0, 70), st.integers(0, 70)).map(sorted),
    taps=st.lists(st.integers(0, 1099), max_size=9).map(lambda t: np.array(t, int))
    | st.slices(1100),
)
def test_any_part_reads_back(finished, rows, taps):
    source = as_snapshots(sounder.read_group(finished, "cir").h)
    np.testing.assert_array_equal(source.read(*rows, taps), H[slice(*rows), taps])


def test_a_changed_array_is_not_read_from_its_source(finished):
    h = sounder.read_group(finished, "cir").h
    np.testing.assert_array_equal(as_snapshots(2 * h[5:]).read(0, 3), 2 * H[5:8])


def test_a_store_that_another_tool_compressed_still_opens(finished, tmp_path):
    shutil.copytree(finished, tmp_path / "copy.zarr")
    cir = xr.open_zarr(finished, group="cir").load().drop_encoding()
    cir.to_zarr(tmp_path / "copy.zarr", group="cir", mode="w", consolidated=False)
    np.testing.assert_array_equal(stored(tmp_path / "copy.zarr"), H)


def test_a_lost_chunk_is_an_error(finished, tmp_path):
    shutil.copytree(finished, tmp_path / "copy.zarr")
    (tmp_path / "copy.zarr/cir/h/c/2/1").unlink()
    with pytest.raises(sounder.SounderError, match="chunk 2/1 is missing"):
        stored(tmp_path / "copy.zarr")


def test_nothing_is_overwritten_unasked(path):
    write(path)
    with pytest.raises(sounder.SounderError, match="already exists"):
        write(path, Source(2))
    write(path, Source(3), overwrite=True)
    np.testing.assert_array_equal(stored(path), 3 * H)
    fs, inner = fsspec.url_to_fs(path)
    assert fs.ls(inner.rpartition("/")[0], detail=False) == [inner]


def test_overwrite_spares_what_is_not_ours(tmp_path):
    (tmp_path / "thesis.tex").write_text("years")
    with pytest.raises(sounder.SounderError, match="not a channel-sounder run"):
        write(tmp_path, overwrite=True)
    assert [file.name for file in tmp_path.iterdir()] == ["thesis.tex"]


@pytest.mark.parametrize("fail_at", [0, 32, 64])
def test_resume_redoes_only_what_is_missing(path, fail_at):
    with pytest.raises(KeyboardInterrupt):
        write(path, Source(fail_at=fail_at))
    with pytest.raises(sounder.SounderError, match=r"incomplete.*--resume"):
        stored(path)
    assert np.isnan(xr.open_zarr(path, group="cir", consolidated=False).h[-1]).all()
    write(path, source := Source(), resume=True)
    assert source.reads == list(range(fail_at, 70, 16))
    np.testing.assert_array_equal(stored(path), H)
    power = sounder.read_group(path, "cir").mean_power
    np.testing.assert_allclose(power, np.mean(np.abs(H) ** 2, axis=0), rtol=1e-5)


def test_a_full_disk_keeps_the_old_result_and_can_be_resumed(path):
    write(path)
    with pytest.raises(sounder.SounderError, match=r"disk is full.*--resume"):
        write(path, Source(2, 48, OSError(errno.ENOSPC, "full")), overwrite=True)
    np.testing.assert_array_equal(stored(path), H)
    write(path, source := Source(2), resume=True)
    assert source.reads == [48, 64]
    np.testing.assert_array_equal(stored(path), 2 * H)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"identity": {"bytes": 1}}, "input changed"), ({"parameters": {"a": 2}}, "options changed")],
)
def test_resume_refuses_another_job(path, change, message):
    with pytest.raises(KeyboardInterrupt):
        write(path, Source(fail_at=16))
    with pytest.raises(sounder.SounderError, match=message):
        write(path, resume=True, **change)


def test_a_second_writer_is_refused(path):
    write(path)
    with edit_run(path), pytest.raises(sounder.SounderError, match="being written"):
        write(path, overwrite=True)
    write(path, overwrite=True)


@pytest.mark.filterwarnings("ignore:The dynamic range")
def test_rewriting_a_group_removes_those_derived_from_it(path):
    write(path)
    h = channel(H + 9 * (np.arange(1100) == 5))
    pdp = analysis.delay_profile(h)
    with edit_run(path) as run:
        run.write("pdp", pdp)
        run.write("doppler", analysis.doppler_spectra(h, pdp))
        assert run.groups() == ["cir", "doppler", "pdp"]
        run.write("pdp", pdp)
        assert run.groups() == ["cir", "pdp"]
    xr.testing.assert_equal(xr.open_zarr(path, group="pdp"), pdp)


def test_a_newer_store_is_refused(path):
    write(path)
    with edit_run(path) as run:
        run.update_attrs(schema_version=2)
    with pytest.raises(sounder.SounderError, match=r"store version 2.*Upgrade"):
        stored(path)
