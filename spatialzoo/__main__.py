"""``python -m spatialzoo``."""

from spatialzoo.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
