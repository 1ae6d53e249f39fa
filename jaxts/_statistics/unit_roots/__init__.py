"""Unit-root tests, and the samples and test results that the models of systems share."""
