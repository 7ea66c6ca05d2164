"""What tells an operator how the server is doing: readiness, metrics, logs and heartbeats."""
