"""A simulated subject, for trying out a study and testing the system without a person."""
