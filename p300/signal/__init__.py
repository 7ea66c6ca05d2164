"""From raw samples to the binned epochs that a method sees."""
