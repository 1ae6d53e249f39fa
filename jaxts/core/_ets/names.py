"""The names of the models: a letter for the error, one or two for the trend, one for the season."""

# Stored fits hold positions in this list. Among models that fit equally well, the first wins.
NAMES = tuple(
    error + trend + season for season in "NAM" for trend in ("N", "A", "Ad") for error in "AM"
)


def parts(model: object, argument: str = "model") -> tuple[str, str, str]:
    """The error, the trend and the season."""
    if not isinstance(model, str) or model not in NAMES:
        raise ValueError(
            f"{argument}={model!r} is not a model. Join an error (A or M), a trend (N, A or Ad) "
            "and a season (N, A or M), as in 'AAdN'."
        )
    return model[0], model[1:-1], model[-1]
