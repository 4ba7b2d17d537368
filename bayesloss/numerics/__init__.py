"""Log-space arithmetic, special functions with derivatives, quadrature and root finding."""
