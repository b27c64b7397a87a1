#!/usr/bin/env python
from fundadmin.cli import main

if __name__ == "__main__":
    main()
