"""Stations, their one-time enrolment codes and their tokens."""
