from gridclear.cli import run

run()
