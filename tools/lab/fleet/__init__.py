"""tools/fleet: daemons that share a cache, on disk or in Redis. The end-to-end tests use its parts too."""
