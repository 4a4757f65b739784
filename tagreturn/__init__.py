"""What a scientist works with: readers of files, model templates, plots and reports. No database, queue or HTTP."""
