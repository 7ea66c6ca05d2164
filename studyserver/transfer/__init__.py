"""Data that enters or leaves as a whole: imports, exports, erasure and backups."""
