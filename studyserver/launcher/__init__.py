"""The one-computer set-up: the `serve` and `demo` commands."""
