import sys

from femtosat_tools.cli import main

sys.exit(main())
