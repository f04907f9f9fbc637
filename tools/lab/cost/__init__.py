"""tools/cost: what hostile zones cost the daemon, its other clients and third parties."""
