"""What may change in a program, and the rewritten text."""
