"""Reads rosters and REDCap data dictionaries from spreadsheets."""
