"""`python -m evm` is the `evm` command."""

from evm.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
