"""Pages for giving, setting up, changing and resetting a second factor."""
