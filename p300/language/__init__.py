"""The optional language prior, with backspace and word completion."""
