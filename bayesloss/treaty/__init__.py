"""The terms of a reinsurance programme, and what they pay on given claims. It needs no JAX."""
