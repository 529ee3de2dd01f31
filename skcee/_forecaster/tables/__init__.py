"""Users' tables on their way to an ensemble, and back."""
