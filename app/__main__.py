"""`python -m stokesmix`"""

import sys

from stokesmix.main import main

sys.exit(main())
