"""tools/mutate: shows that the tests notice when a check or a remedy is taken out of the source."""
