"""The single models of which a forecast is a mix."""
