"""Who works on which study, and in what role."""
