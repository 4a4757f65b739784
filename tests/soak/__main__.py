"""The full soak: `python -m tests.soak [SEED]`. The seed orders the faults. A failure leaves its logs behind."""

import random
import shutil
import sys
import tempfile
from pathlib import Path

from tests.soak import faults
from tests.soak.running import soak_deployed, soak_embedded

seed = int(sys.argv[1]) if sys.argv[1:] else 1
for soak, chosen, jobs in ((soak_deployed, faults.DEPLOYED * 4, 1000), (soak_embedded, faults.EMBEDDED * 2, 200)):
    folder = Path(tempfile.mkdtemp(prefix="tagreturn-soak-"))
    print(f"{soak.__name__}, with logs in {folder}", flush=True)
    figures = soak(folder, random.Random(seed).sample(chosen, len(chosen)), jobs, seed)
    for name, value in figures.items():
        if value is not None:
            print(f"  {name}: {round(value, 3)}", flush=True)
    shutil.rmtree(folder)
print("Every job ended once, with the undisturbed result, and no upload was lost.")
