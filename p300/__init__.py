"""The science of Oddball: paradigms, protocols, decoding, analysis, recordings and simulation."""

__version__ = "0.1.0"
