import random
import warnings

import pytest
from fuzzing import attempt, seeds

SEEDS = seeds()


@pytest.mark.parametrize("name", SEEDS)
def test_a_spoilt_file_gives_a_clear_error_or_a_sound_result(name, tmp_path):
    read, files = SEEDS[name]
    for file, content in files.items():
        (tmp_path / file).write_bytes(content)
    with warnings.catch_warnings(action="ignore"):
        read(tmp_path / next(iter(files)), random.Random(1))
    opened = [attempt(name, SEEDS[name], number, tmp_path) for number in range(40)]
    assert not all(opened)
