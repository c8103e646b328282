"""The stages in order: for one run, for one capture, and for a campaign."""
