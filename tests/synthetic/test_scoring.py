import numpy as np
import pytest
import xarray as xr

from sounder.errors import SounderError
from synthetic.scoring import score_tracks

RECORD = {"record_start": 0.0, "record_end": 10.0, "window": 0.1}
NAMES = ("geometry_factor", "birth", "death")


def tracks(*rows):
    columns = dict(zip(NAMES, np.reshape(rows, (-1, 3)).T, strict=True))
    table = xr.Dataset({name: ("track", values) for name, values in columns.items()})
    return table.assign_coords(track=np.arange(len(rows))).assign_attrs(RECORD, geometry={})


def truth(*rows):
    return {"tracks": [dict(zip(NAMES, row, strict=True)) for row in rows]}


def test_found_missed_and_false():
    score = score_tracks(
        tracks((20, 0, 5), (8.1, 1.2, 3.9), (5, 0, 10)), truth((5, 0, 10), (8, 1, 4), (12, 0, 5))
    )
    assert (score.found, score.missed, score.false) == (2, 1, 1)
    assert score.track.tolist() == [2, 1, -1]
    assert score.false_tracks.tolist() == [0]
    assert [score.errors[name][1] for name in NAMES] == pytest.approx([0.1, 0.2, -0.1])
    assert np.isnan(score.errors["birth"][2])


def test_the_second_piece_of_a_broken_track_is_false():
    score = score_tracks(tracks((8, 0, 6), (8, 7, 10)), truth((8, 0, 10)))
    assert (score.found, score.false_tracks.tolist()) == (1, [1])


def test_a_track_at_the_wrong_time_finds_nothing():
    score = score_tracks(tracks((8, 0, 10)), truth((8, 0, 2)))
    assert (score.found, score.missed, score.false) == (0, 1, 1)


def test_the_pairing_is_not_greedy():
    score = score_tracks(tracks((8.3, 0, 10), (7.3, 0, 10)), truth((8, 0, 10), (9, 0, 10)))
    assert score.track.tolist() == [1, 0]


def test_the_truth_is_cut_to_the_windows_searched():
    score = score_tracks(tracks((8, 9, 10)), truth((12, 10.1, 11), (8, 9, 30)))
    assert (score.truth.tolist(), score.missed, score.errors["death"][0]) == ([1], 0, 0)


def test_no_tracks():
    score = score_tracks(tracks(), truth((8, 0, 2)))
    assert (score.found, score.missed, score.false) == (0, 1, 0)


def test_a_truth_that_does_not_apply_is_refused():
    with pytest.raises(SounderError, match="no tracks or paths"):
        score_tracks(tracks(), {"clusters": []})
    with pytest.raises(SounderError, match="geometry"):
        score_tracks(tracks((np.nan, 0, 1)).drop_attrs(), truth((8, 0, 2)))
