"""From samples to plausible moves: drops bad and repeated fixes, links the rest across gaps, and checks them."""
