"""Who changed or exported what, and who viewed a name."""
