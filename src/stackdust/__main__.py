"""`python -m stackdust`."""

from stackdust.cli.main import main

if __name__ == "__main__":
    main()
