"""The transformer that fills gaps with either filter."""
