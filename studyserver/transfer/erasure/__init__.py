"""Withdrawal, and erasing a subject from the database, the store and the models."""
