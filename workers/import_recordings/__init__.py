"""The job that reads a lab's files, or an export, and stores them as runs."""
