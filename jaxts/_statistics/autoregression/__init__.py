"""Quick estimators of ARMA coefficients, which need no likelihood."""
