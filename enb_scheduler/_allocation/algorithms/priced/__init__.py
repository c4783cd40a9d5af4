"""`bgm-refined` and `bgm-fair`, and the priced search that they share."""
