"""What is paid: on one claim, and on a year's claims."""
