"""Prints the tables of docs/operations.md and docs/limits.md. Name parts to run only those: fits, listing, limits."""

import os
import sys

from benchmarks.load import fits, limits, listing

PARTS = {"fits": fits.main, "listing": listing.main, "limits": limits.main}

if not set(sys.argv[1:]) <= set(PARTS):
    sys.exit(__doc__)
for part in sys.argv[1:] or PARTS:
    print(f"\n{part}: {os.cpu_count()} cores, with a load of {os.getloadavg()[0]:.1f} beforehand\n")
    PARTS[part]()
