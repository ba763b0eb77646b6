"""What theta and stable sets share: the programs of one component, and the tally over all."""
