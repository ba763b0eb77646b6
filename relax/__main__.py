"""`python -m relax` is `relax`."""

from relax.cli import main

if __name__ == "__main__":
    main()
