"""`auto_fit`: takes out what the calendar explains, and combines simple models of the rest."""
