import sys

from pricegrid.cli import main

sys.exit(main())
