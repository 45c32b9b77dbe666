import sys

from libmgen.cli import main

sys.exit(main())
