"""The penalised additive model behind `auto_fit`, and the recursions on what it leaves."""
