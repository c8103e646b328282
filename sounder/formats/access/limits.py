"""The sizes past which a file is refused at once. The manual lists them."""

MAX_CHANNELS = 1 << 12
"""Interleaved channels of a capture, and columns of a text file."""
MAX_SEGMENTS = 1_000_000
MAX_EXPANSION = 10_000
"""An array's bytes over its file's. No compression of samples comes near; an empty one does."""
MAX_HEADER_BYTES = 1 << 21
"""What may stand above the samples of a text capture."""
MAX_TEXT_BYTES = 1 << 28
"""A text file that is read whole: a table, or a capture's JSON or XML description."""
