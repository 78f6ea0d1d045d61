"""One function for each thing that a user does. Each is one transaction: stored whole, or not at all."""
