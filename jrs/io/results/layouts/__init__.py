"""Each layout says how well it fits a `ResultsTable`, in `fit`, and gives its `Results`, in `read`."""
