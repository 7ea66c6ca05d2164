"""What the subject sees, and when."""
