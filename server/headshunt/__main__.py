"""Lets `python -m headshunt` stand in for the command."""

from headshunt.cli.main import main

main(prog_name="headshunt")
