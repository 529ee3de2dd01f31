"""How sure a fitted model is: of its spectrum, its peaks and its modes."""
