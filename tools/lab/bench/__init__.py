"""tools/bench: rootward beside other resolvers, on a signed hierarchy in a network that has only loopback."""
