"""What the benchmarks of the web path share: servers, enrolled stations and their traffic."""
