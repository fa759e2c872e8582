"""Each layout says how well it fits a `Table`, in `fit`, and gives its `Results`, in `read`."""
