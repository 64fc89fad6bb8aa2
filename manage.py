#!/usr/bin/env python
from wcsproject.cli import main

if __name__ == "__main__":
    main()
