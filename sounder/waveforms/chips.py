"""A code given as a text file."""

import numpy as np

from sounder.errors import SounderError
from sounder.files import PathLike
from sounder.text import read_text


def read_chips(path: PathLike) -> np.ndarray:
    """The chips of a file that holds one +1 or -1 per line; ``#`` starts a comment."""
    chips = []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        cell = line.partition("#")[0].strip().strip(',;"').replace("\N{MINUS SIGN}", "-")
        if not cell:
            continue
        try:
            chip = float(cell)
        except ValueError:
            chip = np.nan
        if abs(chip) != 1:
            raise SounderError(
                f"{path}, line {number}: '{cell[:40]}' is not a chip. Write one +1 or -1 per "
                "line (a bit b is the chip 2b - 1)."
            )
        chips.append(chip)
    if len(chips) < 3:
        raise SounderError(f"{path} holds {len(chips)} chips. Write a whole period, one per line.")
    return np.array(chips)
