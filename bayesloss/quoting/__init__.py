"""From a book and a programme to a quote: each cover's loss, its premium, and the net results."""
