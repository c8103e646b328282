"""Whether a model describes a recording, judged against records simulated from it."""
