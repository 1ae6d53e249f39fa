"""Every constant of the automatic model, with its reason.

Those under "Bases" give stored coefficients their meaning, so they are part of the file format.
Where a reason is "backtests", the value was chosen on cutoffs before any reported test period.
"""

import numpy as np

TINY = 1e-9  # series are scaled to about one, so a smaller spread is rounding error

# Bases

PHASES = 1461  # quarter days in a year: the grid on which a smooth season is tabulated
DAY_SLOTS = 96  # the time of day matters to events and regressors by the quarter hour at most
SHORT_ORDERS = 12  # harmonics of a short season: all of a day of hours; drift adds finer detail
NESTED_ORDERS = 20  # of a season that holds a shorter one: up to three waves a day in a week
YEAR_ORDERS = 14  # sharper features of a year of days are steps and marked days
WEEKLY_YEAR_ORDERS = 25  # a year of weeks gets nearly a value for each
MONTH_ORDERS = 4  # pay-day waves; single days of the month are marked days
KNOTS = np.array([0, 0.03, 0.12, 0.3, 0.5, 0.7, 0.88, 0.97, 1])  # quantiles, dense in the tails
DAILY_LAGS = (1, 2, 3, 7)  # of a regressor, in steps, where a step is a day or more
DAILY_HALF_LIVES = (2.0, 8.0)  # of its smoothed past, likewise
HOURLY_HALF_LIVES = (1 / 8, 1.0)  # in days, for shorter steps: rooms and buildings warm slowly
DAYS_AROUND = (-3, -2, -1, 1, 2, 3, 4)  # far enough for the Monday after a Thursday

# The objective

PASSES = 3  # seasons and regressors; then events and breaks; then the days around events
EVIDENCE_STEPS = 4  # of the penalties in each pass; more changed no backtest
OUTLYING = 3.5  # standard deviations, past which the loss grows as a logarithm
# (level's variance, AR coefficient, AR share) of the noises tried: from white to a random walk
NOISES = np.array(
    [(wander, 0.0, 0.0) for wander in (1e-5, 3e-4, 3e-3, 0.02, 0.1, 0.5, 3.0, 100.0)]
    + [
        (wander, ar, share)
        for wander in (1e-5, 1e-3, 0.01, 0.1)
        for ar, share in ((0.3, 1), (0.55, 1), (0.75, 1), (0.9, 1), (0.85, 0.5), (0.97, 1))
    ]
)
# With steps under a day there are data to spare, and curves move with markets and seasons. So a
# point's weight falls with this half-life in days, to this floor; backtests
RELEVANT_DAYS, LEAST_RELEVANCE = 40, 0.05
REMEMBERED_DAYS = 340  # at least, by such a series: 8,192 hours; more did harm in backtests
NOISE_WINDOW = 1024  # the latest steps settle the noise well enough
LOG_MARGIN, LOG_MARGIN_EACH = 2.0, 0.003  # of log-likelihood, in all and by point, to transform
FEWEST_TO_TRANSFORM = 12  # observations, below which the two scales look alike
TAIL_FREEDOM = 4  # of the t distribution by which the two scales are compared

# What a term must earn. A doubt d shrinks a lone coefficient by d / t^2, so to 0 where t^2 < d.

SEASON_DECAYS = (0.5, 2.5)  # powers of the order by which a harmonic's prior variance falls
SEASON_EVIDENCE = 3.0  # twice the log Bayes factor that keeps a short season
SMOOTH_SEASON_EVIDENCE = 8.0  # a long one has few turns, and slow noise can pass for it
LUMPY_EVIDENCE = 2.5  # times as much for intermittent series, whose few sales coincide by chance
FEWEST_TURNS, FEWEST_SMOOTH_TURNS = 2.0, 1.2  # a season must have been seen to repeat
FEWEST_YEARS_OF_HOURS = 1.75  # slow weather passes for a year more easily under many small steps
LINE_DOUBT, CURVE_DOUBT, DELAY_DOUBT = 2.0, 1.7, 5.0  # delays are many, and seldom real
FEW_SPARE = 10.0  # residual degrees of freedom at which the doubt beyond 1 is doubled
MOST_FREEDOM = 0.6  # degrees of freedom for each point, past which residuals understate the noise
FEWEST_FOR_SMOOTH = 60  # observations for a smooth season, or a turn of them if that is fewer
POINTS_A_COLUMN = 6  # that a series needs before its regressors get curves, and then delays
EVENT_DOUBT, AROUND_DOUBT, COARSE_DOUBT = 1.5, 3.0, 4.0  # on the day; near it; in weeks, months
REST_DOUBT = 1.2  # of an event that is like a Sunday, which suits other weekdays and levels too
DATE_DOUBT = 6.0  # of a day of the month or year that no calendar names
MONTH_DAY_ENTRY, YEAR_DAY_ENTRY = 12.0, 20.0  # t^2 to be tried: rare among 34, or 366, by chance
REPEATED = 0.55  # the share of that t^2 which must remain without the strongest occasion
END_EVIDENCE = 6.0  # in summed t^2, by which weeks must fit better if stamped at their ends
STEP_ENTRY = 36.0  # t^2 for a break, which could be at any time
MOST_SHIFTS, MOST_YEARLY_STEPS = 8, 4
SHIFT_WANDER = 0.4  # how far the level may move on either side of a shift, as a share of it
SHORTEST_SHIFT, FEWEST_AFTER_SHIFT = 24, 5  # steps of steady level; fewer will do at the end
MARKED_COLUMNS = (12, 24, 48, 128)  # without events; in weeks; a country's days; many more
LONGEST_WINDOW = (2**14, 2**17)  # steps in the regression: two years where this range allows

# Unfamiliar values of a regressor, in units of its past range

REACH_EVIDENCE = 16.0  # the t^2 at which an effect is carried a quarter of a range further
FAR_BEYOND = 0.5  # past this, and past what steady growth explains, a forecast is EXTRAPOLATED
FARTHEST = 3.0  # the doubt grows with the log of the distance, up to this
MOST_LOG_DOUBT = 0.7  # on a logarithmic scale, or the upper limit would run away

# Zeros

RECENT = 60  # the half-life, in steps, of what decides a series' kind
SPARSE = 0.3  # the share of zeros from which a series is intermittent
RETURNS = 0.01  # the share of negative values that still passes for sales with returns
CLOSED_TURNS = 8  # a time is closed if it was zero in so many latest turns
BY_CHANCE, RUN_BY_CHANCE = 0.01, 1e-6  # of zeros at a set time; of a run, which could be anywhere
SHORTEST_RUN = 6  # of zeros that is a stock-out or a stop, however steady the sales
SWITCH_BY_CHANCE, SWITCH_SLIPS = 0.05, 0.02  # for a regressor that means zero; records have slips
STAND_IN = 1e-3  # a repeated value this small beside the others was written for zero
RETURN_CHANCE = 0.5  # that an item which has stopped selling is only out of stock
BULK = 8.0  # times a large ordinary sale
SMALLEST_FACTOR, LARGEST_FACTOR = 0.15, 20.0  # of a count's effects; less would magnify noise
SHORT_TREND = 200  # observations, too few to show that a trend is exponential

# Pooling

BORROWED_SIGNALS = 3  # the groups' seasons, events and regressors, each with one factor
BORROWED_DOUBT, FEWEST_TO_RESCALE = 3.0, 24  # that a factor is not 1; observations to tell
SHORTEST_POOLED, FEWEST_POOLED = 12, 3  # observations; series, of which none is then a majority
SHARING_ROUNDS, SHARING_CLIP = 4, 3.0  # of backfitting; standard deviations of one series' pull
# Sales under this share of their mean count as about zero. On a true logarithm the noise out of
# season would set the level, which the season then multiplies a thousandfold; backtests
POOLED_LOG_UNIT = 0.1
SHARED_EVENTS = 128  # the largest are kept, since each is a column
SHARED_REACH = 0.25  # of the fleet's range, which is already wider than most series'
SHARED_VARIATION = 0.3  # of a young series' pattern about its groups', as a share of that

# The remainder

# The half-life in turns, and the share of a turn over which neighbouring slots are averaged
MEMORIES = ((np.inf, 0.0), (16, 0.0), (4, 0.0), (1.2, 0.0), (0.25, 0.0), (32, 0.12), (4, 0.12))
DRIFT_EVIDENCE = 2.5  # the z statistic by which a drifting season must beat a fixed one
DRIFT_HALF_LIFE = 50  # turns, of the errors by which the memories are weighed
SPIKE = 4.5  # standard deviations from the median of the five values before
FEWEST_FOR_SPIKES = 16  # observations, below which nothing can be called unusual

# The combination

WINDOW = 512  # the models see so many of the latest steps, so their cost has a limit
JUDGED, JUDGED_HALF_LIFE = 1024, 256  # the latest steps that errors come from
HORIZONS = 2 ** np.arange(9)
HALF_LIVES = (1.0, 3.0, 9.0, 27.0, 81.0, 400.0)  # of smoothed levels, which often win far ahead
SCORES = np.array([-2.576, -1.96, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 1.96, 2.576])  # normal
BLEND_RIDGE = 0.1  # draws weights towards those of independent errors; backtests
PRIOR_WEIGHTS, PRIOR_SIZE, PRIOR_TAIL = 3.0, 4.0, 2.0  # the horizon before, as so many errors
UNKNOWN_SIZE = 0.3  # of the errors of a series that has none yet, as a share of its value
EQUAL_WEIGHTS = 100  # observations, up to which weights cannot be told from equal ones
CLIP = 4.0  # standard deviations, past which an error counts in the shape but not in the size
CAUTION, FREEDOM = 1.5, 2.0  # for models chosen on the errors that judge them; backtests
UNREST = ((20, 0.3), (200, 0.7))  # half-lives and shares of the recent size of changes
MOST_UNREST = 2.0  # a greater outbreak has already raised the errors that this multiplies
EVENT_VARIATION = 0.15  # an event's effect differs from year to year, by this share
HEADROOM = 3.0  # on a logarithmic scale: no limit is twenty times all that was seen or is expected
MOST_LIFT = 0.9  # of the noise that lifts a median to a mean; beyond it, spikes do the lifting
