"""The job that reanalyses one paradigm of one session with other settings."""
