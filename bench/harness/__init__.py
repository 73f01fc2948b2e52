"""What the rows of versus.py share: servers to compare, clients, figures and their output."""
