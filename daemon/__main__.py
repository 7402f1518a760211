"""`python -m adasprt.daemon` is the `adasprt` command."""

from adasprt.daemon.cli.main import main

main()
