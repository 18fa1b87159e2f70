"""What is decided over the whole release: statuses, aggregates, ranks and gates."""
