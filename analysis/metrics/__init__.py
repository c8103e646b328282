"""The headline numbers of the channel, window by window, with their intervals."""
