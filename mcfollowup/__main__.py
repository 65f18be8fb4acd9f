"""`python -m mcfollowup`."""

from mcfollowup.cli.main import main

if __name__ == "__main__":
    main()
