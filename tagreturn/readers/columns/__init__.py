"""From rows of cells to columns with roles: headers, what each column holds, and how its values are written."""
