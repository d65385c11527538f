"""`python -m counterplay` is the `counterplay` command."""

from counterplay.cli.main import main

if __name__ == "__main__":
    main()
