"""Scenes of the generator, scored against its truth."""

import numpy as np
import pytest

import analysis
import sounder
import synthetic
from analysis.models.train import Reflection, Track, Train


def assert_all_found(tracks, simulation):
    score = synthetic.score_tracks(tracks, simulation.truth)
    assert (score.missed, score.false) == (0, 0)
    assert np.abs(score.errors["geometry_factor"]).max() < 0.1
    assert np.abs([score.errors["birth"], score.errors["death"]]).max() < 2 * 3.6e-3


@pytest.mark.parametrize(("seed", "start"), [(1, 30.0), (2, -50.0)])
def test_five_reflections_at_2_ghz(seed, start):
    rng = np.random.default_rng(seed)
    births = rng.uniform(-0.01, 0.02, 5)
    reflections = tuple(
        Track(geometry_factor=8 + 3 * n, birth=birth, death=birth + 0.025)
        for n, birth in enumerate(births)
    )
    model = Train(start_distance=start, tracks=reflections, reflection=Reflection(p1=0, p4=-18))
    simulation = synthetic.simulate(model, duration=0.05, seed=seed)
    h = simulation.impulse_response(bandwidth=2e9, snapshot_interval=5.79e-6)
    tracks = analysis.track_paths(h, analysis.delay_profile(h), None, model.geometry)[1]
    assert_all_found(tracks, simulation)


def test_a_scene_goes_from_a_raw_if_capture_to_stored_tracks(tmp_path):
    reflections = (Track(geometry_factor=8, birth=0.004), Track(geometry_factor=12, death=0.013))
    simulation = synthetic.simulate(
        Train(start_distance=30, tracks=reflections),
        duration=0.0181,
        impairments=synthetic.Impairments(start_delay=300e-9),
    )
    run, options = tmp_path / "run.zarr", sounder.CorrelationOptions(max_delay=1e-6)
    sounder.correlate(simulation.capture(), run, simulation.setup, options=options)
    analysis.analyze(run)
    assert_all_found(sounder.read_group(run, "tracks"), simulation)


def test_paths_given_one_by_one():
    simulation = synthetic.simulate("paths", duration=0.005)
    h = simulation.impulse_response(max_delay=1e-6)
    tracks = analysis.track_paths(h, analysis.delay_profile(h))[1]
    score = synthetic.score_tracks(tracks, simulation.truth)
    assert (score.found, score.missed, score.false) == (3, 0, 0)
    assert np.abs(score.errors["doppler"]).max() < 5
