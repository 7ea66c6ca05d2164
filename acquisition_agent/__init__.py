"""The station: it shows the speller, records the EEG, decodes live and talks to the server."""
