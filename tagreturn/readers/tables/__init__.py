"""From bytes to rows of cells: text in any encoding, CSV and workbooks."""
