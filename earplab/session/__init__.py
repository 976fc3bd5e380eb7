"""One run from its request to its closed folder, and a protocol of them."""
