"""The genetic algorithm and its local searches. They work on arrays and know no G-code."""
