"""Pages that edit questionnaires, and those on which subjects answer them."""
