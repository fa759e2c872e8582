"""The optimal policy, by backward induction over the counts of outcomes."""
