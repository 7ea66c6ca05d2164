"""Starts the broker, the web server and the workers on one computer, and watches them."""
