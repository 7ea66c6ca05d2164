"""Measuring a station before it records: its channels, its display and the delay between."""
