"""What the families' recursions share: solvers, lanes, factorisations and polynomials."""
