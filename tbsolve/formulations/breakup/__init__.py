"""What changes in the Faddeev equations above breakup, where E > 0 and G0 has a pole."""
