"""The link to the server: requests, uploads and pushed models."""
