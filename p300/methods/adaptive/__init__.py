"""The default method: a matched filter on whitened EEG, which goes on learning in use."""
