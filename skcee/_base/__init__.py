"""What the estimators share: base classes, parameter checks, and work in chunks."""
