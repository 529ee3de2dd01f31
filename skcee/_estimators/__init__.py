"""The estimators: parameters and method signatures, over the layers below."""
