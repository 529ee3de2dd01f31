"""Finding the seasons, and fitting the long ones."""
