"""How the tables of a result are held and read."""
