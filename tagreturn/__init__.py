"""What a scientist works with: readers of files, model templates, plots and reports. No database, queue or HTTP."""

import os

# Arrow's own allocator reserves a gigabyte, which counts against a cap on memory, and reads a long list no faster.
os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
