"""Another method, window or stopping rule, tried on what a study has recorded."""
