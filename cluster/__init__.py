"""docker-compose.yml, run as processes on loopback, for where there is no Docker engine."""

from cluster.running import Cluster, ClusterError

__all__ = ["Cluster", "ClusterError"]
