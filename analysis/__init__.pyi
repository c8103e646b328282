from .delay.options import DelayOptions as DelayOptions
from .delay.stage import delay_profile as delay_profile
from .doppler.options import DopplerOptions as DopplerOptions
from .doppler.stage import doppler_spectra as doppler_spectra
