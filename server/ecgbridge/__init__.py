"""Paper ECGs into waveforms, measurements and reports."""

__version__ = "0.1.0"
