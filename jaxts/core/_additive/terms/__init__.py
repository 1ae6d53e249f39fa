"""The terms of the additive model: each is a basis and a penalty."""
