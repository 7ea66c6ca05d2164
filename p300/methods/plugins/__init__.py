"""Methods that installed packages add through the entry point group `oddball.methods`."""
