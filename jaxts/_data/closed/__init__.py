"""Times at which a series has no value because nothing happens then. They are found here alone.

Those that recur, such as Sundays, are found in `seasons.py`, and `OpenTimes` leaves them out.
Single days without trading are found, and left out of the calendar, in `holidays.py`.
Each family says which of the two it leaves out; to it, any others are gaps.
"""
