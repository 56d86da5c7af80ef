"""The general search: precedence, several ports to a stop, and costs that differ by direction."""
