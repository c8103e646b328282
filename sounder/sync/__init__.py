"""Finding in the capture what the setup leaves open: the code, the bursts and the clocks."""
