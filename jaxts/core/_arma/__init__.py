"""ARMA and ARIMA models: filters, likelihoods, forecasts and classical estimators."""
