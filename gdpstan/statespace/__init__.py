"""The linear Gaussian form that every model reduces to, for many parameter draws at once."""
