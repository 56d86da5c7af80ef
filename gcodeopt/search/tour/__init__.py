"""The fast search, for symmetric costs with no precedence: a tour through nodes."""
