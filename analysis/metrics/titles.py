"""What each metric is called where people read it, and its unit."""

TITLES = {
    "path_gain_db": ("path gain", "dB"),
    "first_arrival": ("first arrival", "s"),
    "mean_excess_delay": ("mean excess delay", "s"),
    "rms_delay_spread": ("RMS delay spread", "s"),
    "coherence_bandwidth_50": ("coherence bandwidth (0.5)", "Hz"),
    "coherence_bandwidth_90": ("coherence bandwidth (0.9)", "Hz"),
    "delay_window_50": ("delay window (50 %)", "s"),
    "delay_window_75": ("delay window (75 %)", "s"),
    "delay_window_90": ("delay window (90 %)", "s"),
    "delay_interval_9": ("delay interval (9 dB)", "s"),
    "delay_interval_12": ("delay interval (12 dB)", "s"),
    "delay_interval_15": ("delay interval (15 dB)", "s"),
    "component_count": ("components", "1"),
    "mean_doppler": ("mean Doppler shift", "Hz"),
    "rms_doppler_spread": ("RMS Doppler spread", "Hz"),
    "coherence_time_50": ("coherence time (0.5)", "s"),
    "k_factor": ("K-factor, linear", "1"),
    "k_ratio_db": ("direct over other power", "dB"),
    "level_crossing_rate": ("level crossings (-10 dB)", "/s"),
    "average_fade_duration": ("fade duration (-10 dB)", "s"),
}
"""In the order of the ``metrics`` group."""
