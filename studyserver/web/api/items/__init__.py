"""What the Results API gives. A field is given only if it is listed here, and none names anyone."""
