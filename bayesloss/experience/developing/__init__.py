"""What a listing will come to: its open claims at their final costs, and its late claims."""
