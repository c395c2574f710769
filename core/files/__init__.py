"""Reading and writing folders of tables."""
