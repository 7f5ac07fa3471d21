"""Bus-level models of the chips, written from their data sheets and not from the drivers."""
