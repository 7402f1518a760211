"""`python -m adasprt.daemon` is the `adasprt` command."""

from adasprt.cli.main import main

main()
