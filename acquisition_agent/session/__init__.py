"""Taking a subject through a session, run by run."""
