"""Figures, tables and plots made from decoded runs."""
