"""The pages about subjects and their consent."""
