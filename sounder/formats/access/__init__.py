"""What every format shares: the open file, its bytes, and the ways in which samples lie in it."""
