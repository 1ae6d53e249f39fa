"""Vector autoregressions and error-correction models."""
