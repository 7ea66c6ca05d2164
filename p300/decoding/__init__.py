"""From EEG and flashes to symbols. Stations and workers run this same code."""
