"""Forms that each change one part of a protocol, and leave the rest as it is."""
